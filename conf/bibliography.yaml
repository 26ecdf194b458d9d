# All five methods on the demo's graph.
#
#   hetspark demo --keep bibliography
#   hetspark run conf/bibliography.yaml
variables:
  graph: bibliography
  out: results
steps:
  - ingest ${graph} ${out}/store
  - count ${out}/store "(a:author)--(:paper)--(b:author)" --at a,b --out ${out}/coauthors.csv
  - rank ${out}/store --relation cites --motif M1 --type paper --out ${out}/papers.csv
  - similar ${out}/store --measure hetfs --type author --out ${out}/authors.csv
  - similar ${out}/store --measure dmss --type venue --top 3 --out ${out}/venues.csv
  - cluster ${out}/store -k 4 --type author --out ${out}/communities.csv
  - >-
    proximity train ${out}/store --labels ${graph}/colleagues.csv --class colleague
    --symmetric --splits 1 --model ${out}/colleagues
report: ${out}/report.html
