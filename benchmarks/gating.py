"""How well CO2 gating finds the delay and selects, against the spectrometer alone, and what it costs.

python benchmarks/gating.py [--data FOLDER] [--seconds N]
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np

from breathd.processing.breath import BreathSampler
from breathd.processing.gating import GatedSampler
from breathd.records import Scans, encode_state

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.gated_pairs import FAINT, alone, capnobase_pair, cms_pair, gate, interleaved, score

DELAYS_S = (0.0, 0.6, 1.2, 1.8, 2.4, 3.0)
SIMULATED = {
    "CMS at rest": {},
    "CMS, 40 breaths a minute": {"rate_per_min": 40, "exhaled_fraction": 0.5},
    "CMS, slow inlet, 0.1 s a scan": {"washout_s": 0.5, "scan_s": 0.1},
    "CMS, faint": FAINT,
    "CMS, fainter": FAINT | {"noise": 0.45},
}
REAL_NOISE = {"Capnograms, 5% noise": 0.05, "Capnograms, 70% noise": 0.7}


def percent(shares, digits=0):
    shares = [share for share in shares if np.isfinite(share)]
    return f"{100 * np.mean(shares):.{digits}f}" if shares else "-"


def row(name, pairs):
    misses_s, gated, scores = [], [], []
    for delay_s, pair in zip(DELAYS_S, pairs, strict=True):
        samples = gate(pair)
        gated += [sample.breath.gating == "co2" for sample in samples]
        misses_s += [abs(sample.breath.delay_s - delay_s) for sample in samples if sample.breath.gating == "co2"]
        scores.append([score(pair, samples), score(pair, alone(pair))])
    recovered, false, error, alveolar = np.array(scores).transpose(2, 1, 0)
    cells = [
        percent(gated),
        f"{np.median(misses_s):.2f}, {max(misses_s):.2f}",
        " / ".join(percent(each) for each in recovered),
        " / ".join(f"{each.sum():.0f}" for each in false),
        " / ".join(percent(each, 1) for each in error),
        " / ".join(percent(each) for each in alveolar),
    ]
    print(f"| {name} | " + " | ".join(cells) + " |", flush=True)


def cost(name, pair):
    """Fed as a live stream is, a tenth of a second at a time."""
    events, cells = list(interleaved(pair, 0.1)), []
    own = [event for event in events if isinstance(event, Scans)]
    for sampler, fed in ((GatedSampler(pair.description), events), (BreathSampler(pair.description), own)):
        began_s = time.process_time()
        for event in fed:
            sampler.feed(event)
        used = (time.process_time() - began_s) / pair.scans.t_s[-1]
        cells.append((f"{100 * used:.2f}", f"{len(encode_state(sampler.state)) / 1e6:.1f}"))
    print(f"| {name} | " + " | ".join(" / ".join(both) for both in zip(*cells, strict=True)) + " |")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, help="the real recordings, with the six CapnoBase cases in co2/")
    parser.add_argument("--seconds", type=int, default=180, help="of each recording")
    arguments = parser.parse_args()
    seconds = arguments.seconds
    print("| Trace | Gated (%) | Delay error (s): median, worst | Recovered (%) | False | Error (%) | Alveolar (%) |")
    print("|---" + "|--:" * 6 + "|")
    for name, settings in SIMULATED.items():
        row(name, (cms_pair(delay_s, seconds, seed=seed, **settings) for seed, delay_s in enumerate(DELAYS_S)))
    if arguments.data:
        cases = list(enumerate(zip(sorted(arguments.data.glob("co2/*[0-9].csv")), DELAYS_S, strict=True)))
        for name, noise in REAL_NOISE.items():
            row(name, (capnobase_pair(*case, seconds, noise=noise, seed=seed) for seed, case in cases))
    print("\n| 271 channels, with CO2 at 100 Hz | CPU (% of a core) | State (MB) |\n|---|--:|--:|")
    for name, scan_s in (("0.3 s a scan", 0.3), ("50 scans a second", 0.02)):
        cost(name, cms_pair(1.0, seconds, co2_hz=100, scan_s=scan_s))


if __name__ == "__main__":
    main()
