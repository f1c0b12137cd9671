# `busplan serve`, run in this folder, starts a server and a worker and deploys this file.
# docs/operation.md says how to deploy it to a server of your own.
name: busplan

deployments:
  - name: monthly
    entrypoint: busplan.flows.monthly.monthly
    work_pool:
      name: busplan
    # Runs take turns by a lock on the results. Prefect's own limit would stay taken after a run is killed.
    concurrency_limit: null
    parameters:
      # Relative to this folder. Put your own study here.
      study: data/kagithane
      # On the 5th, last month's survey should be in.
      due_months_back: 1
      timezone: Europe/Istanbul
    schedules:
      - cron: "0 6 5 * *"
        timezone: Europe/Istanbul
        slug: monthly
