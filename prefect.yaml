# Deploys the flows to a process work pool. docs/operations.md has the commands.
name: quarterclose
prefect-version: 3.9.8

# The worker runs the installed package, so there is no code to fetch. It starts in the
# folder that `prefect deploy` ran in, which is where a relative `book` is looked for.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: "{{ $PWD }}"

definitions:
  shared: &shared
    parameters:
      book: book
    work_pool:
      name: quarterclose
      job_variables:
        env:
          DO_NOT_TRACK: "1"
          OMP_WAIT_POLICY: passive

deployments:
  - <<: *shared
    name: quarter-end
    description: Close a book at a quarter end.
    entrypoint: quarterclose.flows.close.close
    # Keep this in step with book.year_end and schedule.timezone, which give the valuation date.
    schedules:
      - cron: "0 6 5 1,4,7,10 *"
        timezone: UTC
  - <<: *shared
    name: after-corrections
    description: Close a period again, or restate it.
    entrypoint: quarterclose.flows.rerun.rerun
  - <<: *shared
    name: contest
    description: Fit and score every pricing model.
    entrypoint: quarterclose.flows.train.train
  - <<: *shared
    name: hindsight
    description: Score past reserves against what was paid.
    entrypoint: quarterclose.flows.backtest.backtest
  - <<: *shared
    name: sensitivities
    description: Value a close again under each scenario.
    entrypoint: quarterclose.flows.scenarios.scenarios
