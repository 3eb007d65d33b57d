"""`heliowatch iv`: what traced I-V curves say."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from heliowatch.errors import UserError
from heliowatch_cli.options import PlantOption

if TYPE_CHECKING:
    from heliowatch.curves.reports import Curve
    from heliowatch.model.plant import Device


def command(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="One curve in each.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON list.")] = False,
    clean: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A washed module's curve, for the soiling ratios.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the curves over the clean one, as HTML.")
    ] = None,
    temp_module: Annotated[float | None, typer.Option(metavar="°C", help="Of the traced module.")] = None,
    temp_clean: Annotated[float | None, typer.Option(metavar="°C", help="Of the washed module.")] = None,
    device: Annotated[
        str | None, typer.Option(metavar="ID", help="Take the module's ratings from the plant file.")
    ] = None,
    plant: PlantOption = None,
) -> None:
    """Key points, resistances and steps of I-V curves, and soiling against a clean one."""
    from heliowatch.curves.analysis import soiling

    if clean is None and (device or temp_clean is not None):
        raise UserError("--device and --temp-clean are for the soiling ratios, which need --clean FILE.")
    rated = _device(plant, device) if device else None
    washed = _measure(clean, temp_clean) if clean else None
    curves = [(str(path), _measure(path, temp_module)) for path in files]
    results = []
    for name, curve in curves:
        result = {"file": name, **curve.model_dump(exclude={"v", "i", "temp_module"})}
        results.append(result | ({"soiling": soiling(curve, washed, rated).model_dump()} if washed else {}))
    if plot:
        _draw(plot, curves, washed)
    print(json.dumps(results, indent=2) if as_json else "\n\n".join(map(_in_words, results)))


def _measure(path: Path, temp: float | None) -> "Curve":
    from heliowatch.curves.analysis import measure
    from heliowatch.curves.file import MAX_FILE_BYTES, read_curve

    with path.open("rb") as file:
        data = file.read(MAX_FILE_BYTES + 1)
    try:
        return measure(read_curve(data).at(temp))
    except UserError as error:
        raise UserError(f"{path}: {error}.") from None


def _device(plant: Path | None, wanted: str) -> "Device":
    from heliowatch.settings import Settings

    sites = Settings.load(plant=plant).load_plant().sites
    found = {f"{s.id}/{d.id}": d for s in sites for d in s.devices if wanted in (d.id, f"{s.id}/{d.id}")}
    if len(found) > 1:
        raise UserError(f"Several sites have a device {wanted}. Write --device {' or '.join(found)}.")
    if not found:
        raise UserError(f"The plant file lists no device {wanted}. Check --device and --plant.")
    return found.popitem()[1]


def _draw(path: Path, curves: list[tuple[str, "Curve"]], clean: "Curve | None") -> None:
    import plotly.io

    from heliowatch.curves.reports import overlay

    if path.suffix.lower() not in (".html", ".htm"):
        raise UserError(f"--plot writes a web page, so its name must end in .html, and {path} does not.")
    figure = overlay(curves, clean)
    figure["layout"]["template"] = "plotly_white"
    path.write_text(plotly.io.to_html(figure, {"displaylogo": False}), encoding="utf-8")


def _in_words(result: dict[str, Any]) -> str:
    def ohms(value: float | None) -> str:
        return "lost in noise" if value is None else f"{value:,.{2 if value < 100 else 0}f} Ω"

    steps = "1 (smooth)" if result["steps"] == 1 else f"{result['steps']}: look for shade or uneven dirt"
    lines = {
        "short circuit": f"{result['i_sc']:.4g} A",
        "open circuit": f"{result['v_oc']:.4g} V",
        "maximum power": f"{result['p_mp']:,.5g} W at {result['v_mp']:.4g} V and {result['i_mp']:.4g} A",
        "fill factor": f"{result['fill_factor']:.3f}",
        "series resistance": ohms(result["r_series"]),
        "shunt resistance": ohms(result["r_shunt"]),
        "steps": steps,
    }
    if soiled := result.get("soiling"):
        ratios = f"{soiled['by_current']:.3f} by current, {soiled['by_power']:.3f} by power"
        lines["soiling ratio"] = ratios + (": the dirt is uneven" if soiled["uneven"] else "")
    return "\n".join([result["file"], *(f"  {label:<18} {text}" for label, text in lines.items())])
