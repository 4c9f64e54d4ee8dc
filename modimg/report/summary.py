"""A result in words."""

import math
import unicodedata
from collections.abc import Mapping
from typing import Any

from modimg.defaults import has_high_range

# Control characters, line separators, undecodable bytes, and marks that reorder the text.
UNPRINTABLE = ("Cc", "Cs", "Zl", "Zp")
DIRECTION_MARKS = "\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069"
EVEN_SENSING = ("gaussian", "dct", "hadamard")
LOW_RATE = 0.3  # readouts per pixel; above this, favouring coarse detail gains little


def printable(text: str) -> str:
    """Users' text with anything that a terminal would obey written out as an escape."""
    return "".join(
        ascii(char)[1:-1]
        if unicodedata.category(char) in UNPRINTABLE or char in DIRECTION_MARKS
        else char
        for char in text
    )


def _unwrapping_settings(facts: Mapping[str, Any]) -> str:
    parts = [facts["method"], f"R={facts['R']:g}", *filter(None, [facts["mosaic"]])]
    parts += [f"{key} {facts[key]:.3g}" for key in ("noise", "black") if facts[key]]
    parts += [f"{facts['electrons']:.3g} electrons a count"] if facts.get("electrons") else []
    parts += [f"saturation {facts['saturation']:g}"] if facts.get("saturation") else []
    parts += [f"{facts['denoiser']} denoiser"] if facts.get("denoiser") else []
    if len(facts.get("exposures") or ()) > 1:
        parts.append("exposures " + ",".join(f"{time:.4g}" for time in facts["exposures"]))
    parts += [f"motion of {facts['motion']:.2g} pixels"] if facts.get("motion") else []
    return ", ".join(parts)


def settings_line(facts: Mapping[str, Any]) -> str:
    if "trusted" in facts:
        return _unwrapping_settings(facts)
    if "sensing" not in facts:  # frames that were simulated
        given = [
            key for key in ("scene_bits", "R", "noise", "electrons", "black") if facts.get(key)
        ]
        return ", ".join([facts["converter"], *(f"{key}={facts[key]:g}" for key in given)])
    parts = [facts["method"]] if "method" in facts else []
    parts += [f"{facts['denoiser']} denoiser"] if facts.get("denoiser") else []
    parts += [f"{facts['sensing']} sensing", f"m={facts['m']}"]
    if facts["s"] is not None:
        parts.append(f"s={facts['s']}")
    parts += [f"{key}={facts[key]:g}" for key in ("R", "noise", "bits") if facts.get(key)]
    if facts.get("converter", "folding") != "folding":
        parts.append(f"{facts['converter']} converter")
    return ", ".join(parts)


def describe(facts: Mapping[str, Any]) -> list[str]:
    """The lines for a result's `to_dict()`, saying what each score is measured against."""
    if facts["sensing"] == "per-pixel":
        return _describe_unwrapping(facts)
    lines = [
        f"{facts['status']}: {facts['message']}",
        f"{settings_line(facts)}; {facts['iterations']} iterations in {facts['seconds']:.2f} s",
    ]
    if "psnr_db" in facts:
        lines += _tone_mapped(facts)
        sparsified = facts["s"] is not None and facts["sensing"] != "matrix"
        scores = f"PSNR {facts['psnr_db']:.1f} dB, SNR {facts['snr_db']:.1f} dB"
        similarity = "" if facts.get("ssim") is None else f", SSIM {facts['ssim']:.3f}"
        if sparsified:
            lines += [
                f"against the sparsified scene that the sensor saw: {scores}",
                f"against the original image: PSNR {facts['psnr_original_db']:.1f} dB{similarity}",
            ]
        else:
            lines.append(f"against the original: {scores}{similarity}")
    if "readout_level" in facts:
        level, deviation = facts["readout_level"], facts["readout_deviation"]
        lines += [
            f"readouts: level {level:.4g} and deviation {deviation:.4g}, where a white pixel is 1",
            f"set the gain so that the deviation is {deviation / facts['R']:.3g} of a period; "
            f"the level is then {level / facts['R']:.3g} periods",
        ]
    if faults := _sensor_faults(facts):
        lines.append(f"the sensor, as fitted: {', '.join(faults)}")
    if facts["status"] == "approximate" and facts["estimated_psnr_db"] is not None:
        estimate = f"estimated from the readouts alone: PSNR {facts['estimated_psnr_db']:.1f} dB"
        lines.append(estimate + ("" if facts["brightness_known"] else ", apart from brightness"))
    if facts.get("next_gain"):
        lines.append(f"the next few readouts are safe at a gain of {facts['next_gain']:.6g}")
    if (
        facts["sensing"] in EVEN_SENSING
        and facts["s"] is None
        and facts["converter"] == "folding"
        and not has_high_range(facts.get("peak_over_median"))
        and facts["m"] <= LOW_RATE * math.prod(facts["shape"][:2])
    ):
        better = "multiscale-rgb" if facts["shape"][2:] == [3] else "multiscale"
        lines.append(f"with so few readouts, --sensing {better} gives a better picture")
    return lines


def _tone_mapped(facts: Mapping[str, Any]) -> list[str]:
    """Plain PSNR is blind to the shadows of a scene with a highlight, so there this comes first."""
    if not has_high_range(facts.get("peak_over_median")):
        return []
    score, ratio = facts["tone_mapped_psnr_db"], round(facts["peak_over_median"])
    return [f"tone-mapped PSNR {score:.1f} dB; the peak is {ratio} times the median"]


def _sensor_faults(facts: Mapping[str, Any]) -> list[str]:
    faults = []
    if facts.get("fitted_R") not in (None, facts["R"]):
        faults.append(f"R={facts['fitted_R']:.6g}")
    faults += [
        f"{key} {facts[f'fitted_{key}']:.3g}"
        for key in ("offset", "noise")
        if facts.get(f"fitted_{key}")
    ]
    faults += [
        f"{key} {facts[f'fitted_{key}']:.1%}"
        for key in ("drift", "lag", "flicker")
        if facts.get(f"fitted_{key}")
    ]
    if facts.get("fitted_flicker"):
        faults[-1] += f" every {facts['fitted_flicker_period']:.3g} readouts"
    return faults + [f"{facts.get('set_aside')} readouts set aside"] * bool(facts.get("set_aside"))


def _describe_unwrapping(facts: Mapping[str, Any]) -> list[str]:
    lines = [
        f"{facts['status']}: {facts['message']}",
        f"{_unwrapping_settings(facts)}; {facts['seconds']:.2f} s",
    ]
    if (share := facts["estimated_share_right"]) is not None:
        lines.append(f"estimated from the frames alone: {share:.1%} of values in the right period")
    if "psnr_db" in facts:
        lines += _tone_mapped(facts)
        lines.append(
            f"against the reference: PSNR {facts['psnr_db']:.1f} dB at peak {facts['peak']}, "
            f"{facts['share_right']:.2%} of values in the right period"
        )
    return lines
