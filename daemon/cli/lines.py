"""A result as one line for people."""

from typing import Any


def result_line(result: dict[str, Any]) -> str | None:
    """None for a result that is too frequent or too large to be worth a line."""
    match result:
        case {"kind": "breath"}:
            rate = "" if result["rate_per_min"] is None else f", {result['rate_per_min']:.1f} a minute"
            quality = f"poor ({result['reason'].replace('_', ' ')})" if result.get("reason") else result["quality"]
            text = f"breath {result['index']}: {result['start_s']:.1f} to {result['end_s']:.1f} s{rate}, {quality}"
            if "end_tidal_co2" in result:
                text += f", end-tidal CO2 {result['end_tidal_co2']:.3g} {result.get('co2_unit', '')}".rstrip()
        case {"kind": "apnoea", "state": "began"}:
            text = f"apnoea: no breath since {result['start_s']:.1f} s"
        case {"kind": "apnoea"}:
            text = f"apnoea ended after {result['t_s'] - result['start_s']:.0f} s"
        case {"kind": "alarm"}:
            acknowledged = ", acknowledged" if result["acknowledged"] else ""
            text = f"alarm ({result['priority']}, {result['state']}{acknowledged}): {result['message']}"
        case {"kind": "on_breath", "confirmed": True, "final": False}:
            fold = f"{'at least ' if result['lower_bound'] else ''}{result['fold_change']:.3g}"
            text = f"{result['feature']} is confirmed on the breath, at {fold} times its background"
        case {"kind": "enough_sampled"}:
            text = f"enough {result['name']} is sampled: {result['rse_percent']:.1f}% standard error"
        case {"kind": "ims_peak"}:
            text = f"peak {result['index']}: {result['retention_s']:.1f} s, {result['drift_ms']:.2f} ms"
            text += f", height {result['height']:.0f}{', saturated' if result['saturated'] else ''}"
        case {"kind": "gcms_run"}:
            text = f"{result['components']} components, {'; '.join([result['quality'], *result['problems']])}"
        case {"kind": "gap"}:
            text = f"gap from {result['start_s']:.1f} to {result['end_s']:.1f} s: {result['reason']}"
        case {"kind": "recording", "state": "open"}:
            text = f"recording {result['recording']} began ({result['role']})"
        case {"kind": "recording"}:
            text = f"recording {result['recording']} closed after {result['scans']} scans: {result.get('reason')}"
            text += f" ({result['error']})" if result.get("error") else ""
        case _:
            return None
    return f"{result['instrument']}  {text}"
