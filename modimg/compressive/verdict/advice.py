"""What to change after a failure, in words that fit the caller."""

from modimg.compressive.problem import Problem


def advice(fault: str, method: str, problem: Problem, error: float) -> str:
    try_amp = "" if method == "amp" else "try --method amp, or "
    if fault == "wraps":
        quieter = ", or lower --noise" if problem.noise_variance > error else ""
        return f"the wraps could not be undone: {try_amp}raise --R or --m{quieter}"
    if fault == "noise":
        return f"noise hides the signal: {try_amp}lower --noise, or raise --bits or --m"
    sparser = "" if problem.denoiser else ", or lower --s"
    return f"too few readouts for this signal: {try_amp}raise --m or --R{sparser}"


def advice_for_stored(fault: str, method: str, problem: Problem, error: float) -> str:
    """For someone whose readouts are already taken."""
    if problem.basis is None:
        check = "check that A and R belong to these readouts, and give --shape if x is a picture"
    else:
        check = "check that A, R, --shape and --order belong to these readouts"
    cause, remedy = {
        "wraps": ("the wraps could not be undone", "a larger R or more patterns"),
        "noise": ("noise hides the signal", "more light or more patterns"),
        "readouts": ("the readouts are too few for this signal", "more patterns"),
    }[fault]
    return f"{cause}: {check}; if they do, a new recording needs {remedy}"
