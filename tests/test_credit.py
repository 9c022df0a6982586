"""Whatever is made from the bundled table passes on the OECD's credit, in print and in its record."""

import dataclasses
import json

import pytest

import multistage
from multistage.tables.credits import EXAMPLE_CREDIT
from tests import every_result


@pytest.mark.slow
def test_every_result_carries_it(tmp_path):
    assert EXAMPLE_CREDIT in multistage.example_table().select(countries="USA,CHN").notes
    # The credit travels in a table's notes. This small table's kernels are compiled for other tests too.
    table, scenario = dataclasses.replace(every_result.table(), notes=[EXAMPLE_CREDIT]), every_result.SCENARIO
    options = {"distances": every_result.distances(), "draws": 256, "stages": 1}
    fit = multistage.estimate(table, **options)
    changed, curve = (
        multistage.counterfactual(fit.save(tmp_path / "run"), scenario),
        multistage.sweep(fit, [1]),
    )
    results = [
        *(fit, changed, curve, multistage.decompose(changed), multistage.report(fit, curve)),
        *(study(fit, 2) for study in (multistage.bootstrap, multistage.multistart, multistage.recover)),
        multistage.compare({"with": table, "without": every_result.table()}, **options),
        multistage.remove_comparative_advantage(
            fit.economy.replace(technology=[[1, 2, 1, 1], [1] * 4], trade_costs=2, input_share=0.5, tariffs=0)
        ),
        *(method(table) for method in (multistage.gains, multistage.value_added, multistage.bounds.autarky)),
        *(solve(table, scenario) for solve in (multistage.roundabout, multistage.gains_counterfactual)),
        multistage.sweep(table, [1], sequential=0),
        multistage.decompose(multistage.counterfactual(table, scenario, sequential=0).after),
    ]
    for number, result in enumerate(results):
        record = result.save(tmp_path / str(number)) / f"{result._kind}.json"
        assert EXAMPLE_CREDIT in json.dumps(json.loads(record.read_bytes())), type(result)
        assert EXAMPLE_CREDIT in " ".join(repr(type(result).load(record.parent)).split()), type(result)
    assert EXAMPLE_CREDIT in " ".join(repr(changed.after).split())
    assert "OECD" not in repr(multistage.sweep(fit.economy.replace(credits=()), [1]))
