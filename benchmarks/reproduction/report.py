"""Results as Markdown tables, with the paper's figures in brackets."""

from collections.abc import Iterable, Sequence

import numpy as np

from . import paper
from .tuning import Outcome

Results = dict[str, dict[str, Outcome]]
"""By setting, then by model."""

_EDGE_SCORES = ["F-measure", "Precision", "Recall", "NMI"]
_BEHIND = "F-measure less MUGL-l's"


def markdown(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["| " + " | ".join(row) + " |" for row in (header, *rows)]
    return "\n".join([f"### {title}", "", lines[0], "|---" * len(header) + "|", *lines[1:]])


def _beside(ours: float, theirs: float | None, form: str = "{:.3f}") -> str:
    return form.format(ours) + ("" if theirs is None else f" ({form.format(theirs)})")


def _percent_deviation(values: np.ndarray) -> float:
    return float(100 * values.std(ddof=1) / values.mean())


def _difference(ours: np.ndarray, reference: np.ndarray) -> str:
    """The mean difference on the same runs, and its standard error. Rows are settings."""
    gaps = np.atleast_2d(ours - reference)
    error = np.sqrt(gaps.var(axis=1, ddof=1).mean() / gaps.size)
    return f"{gaps.mean():+.3f} ± {error:.3f}" if gaps.any() else ""


def table_one(results: Results) -> str:
    models = list(next(iter(results.values())))
    scores = {m: np.array([row[m].scores for row in results.values()]) for m in models}
    theirs = {model: np.array(cells) for model, cells in paper.TABLE_ONE.items()}

    def printed(model: str, settings: int | slice, column: int) -> float | None:
        return float(theirs[model][settings, column].mean()) if model in theirs else None

    by_setting = [
        [name, *(_beside(scores[m][i, :, 0].mean(), printed(m, i, 0)) for m in models)]
        for i, name in enumerate(results)
    ]
    means, variation = [], []
    for model in models:
        f_measure, others = scores[model][..., 0], scores[model][..., 1:].mean(axis=(0, 1))
        means.append(
            [
                model,
                _beside(f_measure.mean(), printed(model, slice(None), 0)),
                *(f"{value:.3f}" for value in others),
                _difference(f_measure, scores["MUGL-l"][..., 0]),
            ]
        )
        repeats = np.array([row[model].repeats for row in results.values()])
        overall = float(np.mean([_percent_deviation(runs) for runs in f_measure]))
        within = np.sqrt(np.square(f_measure - repeats[..., 0]).mean(axis=1) / 2)
        variation.append(
            [
                model,
                f"{overall:.1f}%",
                _beside(
                    100 * (within / f_measure.mean(axis=1)).mean(),
                    printed(model, slice(None), 1),
                    "{:.1f}%",
                ),
                f"{repeats[..., 1].mean():.3f}",
            ]
        )
    in_full = [
        [name, model, *(f"{s.mean():.3f} ± {_percent_deviation(s):.1f}%" for s in outcome.scores.T)]
        for name, row in results.items()
        for model, outcome in row.items()
    ]
    spreads = ["Model", "New graph and signals", "Same graph, new signals", "Overlap of edges"]
    return "\n\n".join(
        [
            markdown("Table I: means", ["Model", *_EDGE_SCORES, _BEHIND], means),
            markdown("Table I: F-measure by setting", ["Setting", *models], by_setting),
            markdown("Table I: variation between samples", spreads, variation),
            markdown("Table I in full", ["Setting", "Model", *_EDGE_SCORES], in_full),
        ]
    )


def table_two(results: Results) -> str:
    (outcomes,) = results.values()
    rows = [
        [model, *map(_beside, outcome.scores[0], paper.TABLE_TWO.get(model, [None] * 4))]
        for model, outcome in outcomes.items()
    ]
    return markdown("Table II", ["Model", *_EDGE_SCORES], rows)


def table_three(results: Results) -> str:
    rows = []
    for name, outcomes in results.items():
        for model, outcome in outcomes.items():
            theirs = paper.TABLE_THREE[name].get(model, (None,) * 4)
            fmi = outcome.scores[:, 0]
            rows.append(
                [
                    name,
                    model,
                    *map(_beside, outcome.scores.mean(axis=0), theirs[:3]),
                    _beside(_percent_deviation(fmi), theirs[3], "{:.1f}%"),
                    _difference(fmi, outcomes["MUGL-l"].scores[:, 0]),
                ]
            )
    header = ["Images", "Model", "FMI", "JC", "RI", "Variation of FMI", "FMI less MUGL-l's"]
    return markdown("Table III", header, rows)


def parameters(results: Results) -> str:
    rows = [
        [
            name,
            model,
            ", ".join(f"{key} = {value:.3g}" for key, value in outcome.parameters.items()),
            str(outcome.n_unconverged),
        ]
        for name, outcomes in results.items()
        for model, outcome in outcomes.items()
    ]
    header = ["Setting", "Model", "Parameters, in the units of models.py", "Unconverged fits"]
    return markdown("Tuned parameters", header, rows)
