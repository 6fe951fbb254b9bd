"""Great Expectations decides whether the data passes.

It has no Polars engine and is slow on millions of pandas rows, so each rule is measured in
Polars first. A suite for each input then sets its expectations on those measurements.
"""

import polars as pl

from quarterclose.tasks.validation.rules import RULES


def judge(measured: pl.DataFrame) -> pl.DataFrame:
    """Add `outcome` (passed, warned or failed) to rows of `source`, `rule`, `action`, `rows`."""
    # Imported here: it takes seconds, and a reused validation does not need it.
    import great_expectations as gx
    from great_expectations.data_context.types import base

    context = gx.get_context(
        mode="ephemeral",
        project_config=base.DataContextConfig(
            store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
            progress_bars=base.ProgressBarsConfig(globally=False),
            analytics_enabled=False,
        ),
    )
    asset = context.data_sources.add_pandas("close").add_dataframe_asset("measurements")
    batch = asset.add_batch_definition_whole_dataframe("all")
    measured = measured.with_columns(column=pl.format("{}: {}", "source", "rule"))
    definitions = []
    for (source,), rules in measured.group_by("source", maintain_order=True):
        expectations = [
            gx.expectations.ExpectColumnMaxToBeBetween(
                column=column,
                max_value=0,
                description=RULES[rule].expects,
                severity="critical" if action == "fail" else "warning",
            )
            for column, rule, action in rules.select("column", "rule", "action").rows()
        ]
        suite = context.suites.add(gx.ExpectationSuite(source, expectations=expectations))
        definition = gx.ValidationDefinition(name=source, data=batch, suite=suite)
        definitions.append(context.validation_definitions.add(definition))
    checkpoint = context.checkpoints.add(
        gx.Checkpoint(name="close", validation_definitions=definitions)
    )
    frame = measured.select("rows").transpose(column_names=measured["column"]).to_pandas()
    outcomes = {
        result.expectation_config.kwargs["column"]: "passed"
        if result.success
        else {"critical": "failed", "warning": "warned"}[result.expectation_config.severity.value]
        for suite in checkpoint.run(batch_parameters={"dataframe": frame}).run_results.values()
        for result in suite.results
    }
    return measured.with_columns(outcome=pl.col("column").replace_strict(outcomes)).drop("column")
