# METAPOP_PASSWORD=... docker compose up --build      then open http://HOST:8080/metapop/
# With Dask workers, add METAPOP_SCHEDULER=tcp://scheduler:8786 and --profile dask.

x-image: &image
  build:
    context: ../..
    args:
      EXTRAS: "[cluster]"
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  init: true
  restart: unless-stopped

x-lab: &lab
  <<: *image
  environment:
    METAPOP_PREFIX: /metapop
    METAPOP_PASSWORD: ${METAPOP_PASSWORD:?choose a password of four or more random words}
    METAPOP_ORIGIN: ${METAPOP_ORIGIN:-}
    METAPOP_SCHEDULER: ${METAPOP_SCHEDULER:-}
    METAPOP_WORKERS: "2"
    METAPOP_MAX_MEMORY_MB: ${METAPOP_MAX_MEMORY_MB:-2000}  # for each of the two servers

# Dask runs whatever it is sent, so its ports are never published.
x-dask: &dask
  <<: *image
  profiles: [dask]
  healthcheck:
    disable: true

services:
  proxy:
    image: nginx:1.28.0-alpine
    ports: ["8080:8080"]
    volumes: ["./nginx.conf:/etc/nginx/conf.d/default.conf:ro"]
    restart: unless-stopped
    depends_on:
      lab1: {condition: service_healthy}
      lab2: {condition: service_healthy}
  lab1: *lab
  lab2: *lab
  scheduler:
    <<: *dask
    entrypoint: [entrypoint, dask, scheduler, --no-dashboard]
    command: []
  worker:
    <<: *dask
    entrypoint: [entrypoint, dask, worker, "tcp://scheduler:8786", --nthreads, "1", --no-dashboard]
    command: []
    deploy:
      replicas: 2
