# Deploys the close to a process work pool. docs/operations.md has the commands.
name: quarterclose
prefect-version: 3.9.8

# The worker runs the installed package, so there is no code to fetch. It starts in the
# folder that `prefect deploy` ran in, which is where a relative `book` is looked for.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: "{{ $PWD }}"

deployments:
  - name: quarter-end
    description: Close a book at a quarter end.
    entrypoint: quarterclose.flows.close.close
    work_pool:
      name: quarterclose
      job_variables:
        env:
          DO_NOT_TRACK: "1"
