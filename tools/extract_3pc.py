"""Makes fempsr/data/3pc.csv from the catalogue's own file, 3PC_Catalog+SEDs_20230803.fits.gz."""

import csv
import math
import re
from pathlib import Path

import click
from astropy import units as u
from astropy.io import fits

CREDIT = """\
# An extract of the Third Fermi-LAT Catalog of Gamma-ray Pulsars (3PC):
# Smith et al. 2023, ApJ 958, 191. From the copy in gammapy/gammapy-data, which gives its licence
# as CC0. Made by tools/extract_3pc.py.
# period in s; spin_down and luminosity in erg/s; distance in kpc; peak in GeV; fluxes in erg/cm2/s.
# flux and luminosity are for 0.1 to 100 GeV, with a beaming factor of 1. "<" marks an upper limit.
# The band_ columns hold E^2 dN/dE in eight bands, its errors down and up, and its significance.
"""
MEV = u.MeV.to(u.erg)


def shown(value, digits=5):
    """A number or a limit in few digits; blank where the catalogue has neither."""
    limit, number = re.fullmatch(r"\s*([<>]?)(.*?)\s*", str(value)).groups()
    known = number not in ("", "*") and math.isfinite(float(number)) and float(number) != 0
    return f"{limit}{float(number):.{digits}g}" if known else ""


def bands(source):
    # The errors are of the photon flux, which is in proportion to E² dN/dE within a band.
    energy_flux = source["nuFnu_Band"].astype(float) * MEV
    errors = abs(source["Unc_Flux_Band"].T.astype(float)) / source["Flux_Band"] * energy_flux
    columns = energy_flux, *errors, source["Sqrt_TS_Band"]
    names = ("band_flux", "band_down", "band_up", "band_significance")
    return {n: " ".join(f"{v:.4g}" for v in c) for n, c in zip(names, columns, strict=True)}


@click.command(help=__doc__)
@click.argument("catalogue", type=click.Path(exists=True))
@click.option("--out", default=Path(__file__).parent.parent / "fempsr/data/3pc.csv")
def main(catalogue, out):
    with fits.open(catalogue) as file:
        pulsars, sources = file[1].data, file[3].data
        by_name = {row["NickName"].removeprefix("PSR"): row for row in sources}
        by_name |= {row["Source_Name"]: row for row in sources if row["Source_Name"]}
        rows = []
        for pulsar in pulsars:
            source = by_name.get(pulsar["PSRJ"], by_name.get(pulsar["FGLname"]))
            row = {
                "name": pulsar["PSRJ"],
                "other_name": "" if pulsar["NAME"] == pulsar["PSRJ"] else pulsar["NAME"],
                "period": shown(1 / pulsar["F0"], 10),  # The column P0 is rounded.
                "period_derivative": shown(pulsar["P1"], 7),
                "spin_down": shown(pulsar["EDOT"], 7),
                "corrected_spin_down": shown(pulsar["EDOTcorr"], 7),
                "distance": shown(pulsar["D3PC"], 7),
                "flux": shown(pulsar["G100"], 7),
                "flux_error": shown(pulsar["e_G100_stat"], 3),
                "luminosity": shown(pulsar["LUMG"], 7),
                "peak": shown(pulsar["Epeak"] / 1e3, 7),
                "peak_error": shown(pulsar["e_Epeak_stat"] / 1e3, 3),
                "photon_index": shown(pulsar["Gamma100"], 4),
            }
            rows.append(row | (bands(source) if source is not None else {}))
    with open(out, "w", newline="", encoding="utf-8") as file:
        file.write(CREDIT)
        writer = csv.DictWriter(file, max(rows, key=len), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


if __name__ == "__main__":
    main()
