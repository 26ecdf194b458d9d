# A standalone master and two workers, which all see the folder $HETSPARK_FILES as /data.
#
#   export HETSPARK_FILES=$PWD
#   docker compose -f docker/compose.yaml up --build --detach
#   docker compose -f docker/compose.yaml exec master \
#     spark-submit --master spark://master:7077 /opt/hetspark/jobs/info.py edges.csv
name: hetspark

x-node: &node
  image: hetspark
  volumes:
    - ${HETSPARK_FILES:-..}:/data

x-worker: &worker
  <<: *node
  pull_policy: never
  depends_on: [master]
  command: >-
    spark-class org.apache.spark.deploy.worker.Worker
    --cores 2 --memory 4g --work-dir /tmp/spark-work spark://master:7077

services:
  master:
    <<: *node
    build:
      context: ..
      dockerfile: docker/Dockerfile
    hostname: master
    command: [spark-class, org.apache.spark.deploy.master.Master, --host, master]
    # Anyone who reaches port 7077 can run code, so only the web page is published, and only here.
    ports: ["127.0.0.1:8080:8080"]
  worker-1: *worker
  worker-2: *worker
