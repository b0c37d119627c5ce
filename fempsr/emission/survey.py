"""The matches to a whole catalogue, as one table with its statistics."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from astropy.table import MaskedColumn, QTable

from fempsr.emission.fermi import UNITS
from fempsr.model.catalogue import CREDIT

_SCALING = (
    "b_star is such that the solution's spin-down equals the catalogue's, corrected for proper "
    "motion where the catalogue has that"
)
_COLUMNS = {
    "period": "The pulsar's period",
    "spin_down": "The catalogue's spin-down power, not corrected for proper motion",
    "distance": "Blank where the catalogue has only a limit",
    "kappa": "At which the model has the measured luminosity; blank if none does",
    "measured_luminosity": "From 0.1 to 100 GeV, with a beaming factor of 1",
    "predicted_luminosity": "In the same band; at the least kappa where kappa is blank",
    "measured_peak_gev": "Where the measured E^2 dN/dE peaks",
    "measured_peak_error": "The statistical error of measured_peak_gev",
    "predicted_peak_gev": "Where the model's E dL/dE peaks; at the least kappa if kappa is blank",
    "measured_photon_index": "-d ln(dN/dE)/d ln E at 100 MeV",
    "predicted_photon_index": "The model's -d ln(dN/dE)/d ln E at 100 MeV",
}


def survey_table(summaries: Sequence[dict[str, Any]]) -> QTable:
    """From the summaries of `FermiMatch`es. Its `meta` compares the peaks of those matched."""
    rows = sorted(summaries, key=lambda row: row["name"])
    table = QTable({"name": [row["name"] for row in rows]})
    table["name"].info.description = "The pulsar's J name"
    values = {name: np.array([row[name] for row in rows], dtype=float) for name in _COLUMNS}
    for name, text in _COLUMNS.items():
        table[name] = MaskedColumn(values[name], mask=np.isnan(values[name]), unit=UNITS.get(name))
        table[name].info.description = text
    models = [row["model"] or {} for row in rows]
    table["message"] = [
        "; ".join(filter(None, [row["message"], *model.get("warnings", [])]))
        for row, model in zip(rows, models, strict=True)
    ]
    table["message"].info.description = "Why there is no kappa, and any limit that the model breaks"
    scaled = np.array([row["scaled_spin_down"] for row in rows], dtype=float)
    table["scaled_spin_down"] = MaskedColumn(scaled, mask=np.isnan(scaled), unit=UNITS["spin_down"])
    table["scaled_spin_down"].info.description = "The spin-down power to which the model is scaled"
    table["corrected"] = [row["corrected"] for row in rows]
    table["corrected"].info.description = "Whether that is corrected for proper motion"

    matched = np.isfinite(values["kappa"])
    both = matched & np.isfinite(values["measured_peak_gev"])
    predicted, measured = (
        np.log10(values[f"{k}_peak_gev"][both]) for k in ("predicted", "measured")
    )
    table.meta.update(
        primaries=any(row["primaries"] for row in rows),
        pulsars=len(rows),
        modelled=sum(map(bool, models)),
        matched=int(matched.sum()),
        compared=int(both.sum()),
        matched_with_warnings=int((table["message"][matched] != "").sum()),
    )
    if both.sum() > 2:
        table.meta.update(
            median_peak_ratio=float(10 ** np.median(predicted - measured)),
            scatter_dex=float(np.std(predicted - measured)),
            measured_scatter_dex=float(np.std(measured)),
            correlation=float(np.corrcoef(predicted, measured)[0, 1]),
        )
    model = next((each for each in models if each), {})
    table.meta.update(scaling=_SCALING, assumption=model.get("assumption", ""), credit=CREDIT)
    return table
