"""What a report leads with: what is saved, under which power model, and at what price."""

from greenisp import output
from greenisp.inputs import Inputs
from greenisp.report.frames import Frames
from netmodel.tariff import Tariff
from netmodel.verify import TOLERANCE
from netmodel.wording import counted
from optimizer.options import Options

_MODELS = {
    "paper": "the model of the 2012 paper. Today's routers draw far less: try "
    "--power-model modern, or your own figures",
    "modern": "the model “modern”, from measurements of 100G routers",
}


def answer(frames: Frames, inputs: Inputs, options: Options, tariff: Tariff) -> dict[str, str]:
    energy = frames.energy
    money = energy.yearly_saved_kwh * tariff.eur_per_kwh
    return {
        "Saved": f"{energy.yearly_saved_kwh:,.0f} kWh and {money:,.0f} EUR a year, at "
        f"{tariff.eur_per_kwh:g} EUR a kWh. That is {energy.saving:.1%} of the network's energy",
        "Power figures": _power_source(inputs),
        "Price in delay": _delay(frames),
        "Risk of congestion": _congestion(frames, options),
        **output.worst_case(frames.worst_cases),
        "Risk from a failure": _failure(frames, options),
    }


def _power_source(inputs: Inputs) -> str:
    model = inputs.notes.hints.power_model
    name = model.name if model else "paper"
    return "the network's own where it gives them, and otherwise " + _MODELS.get(
        name, f"the model “{name}”"
    )


def _delay(frames: Frames) -> str:
    if frames.knows_routes:
        return output.added_delay(frames.network, frames.worst_delay)
    mean_ms = max(row.price.added_delay_ms for row in frames.rows if row.price)
    return f"up to {mean_ms:+.2f} ms, as a mean over all traffic. Single pairs may gain more"


def _congestion(frames: Frames, options: Options) -> str:
    peaks = [row.peak for row in frames.rows if row.peak is not None]
    text = f"the busiest link reaches {max(peaks):.1%}, where alpha is {options.alpha:.0%}"
    over = sum(peak > options.alpha + TOLERANCE for peak in peaks)
    if over:
        text += f", and is above alpha in {over} of {len(peaks)} intervals"
    if options.routing == "ecmp":
        return f"{text}. The routes are those of OSPF or IS-IS, with the weights unchanged"
    return f"{text}. The routes need a controller; for OSPF or IS-IS, plan with --routing ecmp"


def _failure(frames: Frames, options: Options) -> str:
    if options.protect != "none":
        covered = "link" if options.protect == "link" else "router or link"
        return (
            f"each plan survives the loss of any one {covered} as well as the whole network would"
        )
    lone = max(row.price.lone_links for row in frames.rows if row.price)
    if lone:
        return (
            f"there is no protection (--protect). Up to {counted(lone, 'link')} would have no "
            "spare, so that one failure cuts traffic off until others wake"
        )
    return "there is no protection (--protect), so one failure may overload a link"
