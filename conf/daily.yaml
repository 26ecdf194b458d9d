# What the Airflow DAG refreshes each day. Edit the steps to suit your graph.
#
#   hetspark run conf/daily.yaml --set store=graph.store --set out=results/today --set type=author
variables:
  store:
  out:
  type: node
steps:
  - rank ${store} --type ${type} --out ${out}/ranking.csv
  - similar ${store} --measure hetfs --type ${type} --top 10 --out ${out}/similarity
  - cluster ${store} -k 4 --type ${type} --out ${out}/clusters.csv
report: ${out}/report.html
