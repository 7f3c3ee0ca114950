"""The page's own logic, run in the browser on messages that the test makes up."""

import re

import pytest

from breathd.daemon.web.files import PAGE

from support.browser import CLOCKS
from support.processes import free_port

# The page's link is given this in place of its worker, so that no socket is opened and the test plays the daemon.
BENCH = """
window.Worker = class { constructor() { window.worker = this; } postMessage() {} };
window.bench = async () => {
  const names = ["link/link", "model/station", "model/verdicts", "ui/format"];
  const page = Object.assign({}, ...(await Promise.all(names.map((name) => import(`/page/${name}.js`)))));
  const started = performance.now();
  performance.now = () => started + clocks.steadyMs;
  const wall = Date.now();
  Date.now = () => wall + clocks.steadyMs;
  page.listen({ onMessages: page.takeMessages, onTick() {} });
  const nowS = () => clocks.steadyMs / 1000;
  const send = (...messages) => worker.onmessage({ data: { type: "messages", messages } });
  const from = { instrument: "a", recording: "r1" };
  return {
    ...page,
    nowS,
    store: { error: null },
    get instrument() { return page.station.instrument("a"); },
    pass(seconds) { clocks.steadyMs += 1000 * seconds; },
    result(kind, fields) { send({ kind, id: `${kind}${fields.index}`, time_ms: 1000 * nowS(), ...from, ...fields }); },
    breath(index, more) {
      this.result("breath", { index, end_s: nowS(), rate_per_min: 15, quality: "good", ...more });
    },
    status(own = {}, uptime_s = nowS()) {
      const recording = { id: "r1", state: "open", role: "breath", duration_s: nowS(), time_ms: 0 };
      const instrument = { instrument: "a", state: "connected", stream_kind: "ms", scan_age_s: 0, recording, ...own };
      const { store } = this;
      send({ kind: "status", uptime_s, time_ms: 1000 * uptime_s, store, alarms: [], instruments: [instrument] });
    },
  };
};
"""


@pytest.fixture(scope="module")
def blank(browser):
    """A page for which every request is answered here, from the page's folder."""

    def serve(route):
        name = route.request.url.partition("/page/")[2]
        route.fulfill(path=PAGE / name) if name else route.fulfill(content_type="text/html", body="")

    with browser.new_page() as page:
        page.route("**/*", serve)
        page.add_init_script(CLOCKS + BENCH)
        yield page


@pytest.fixture
def run(blank):
    """Runs the body of a function, in which `b` is the bench."""
    blank.goto(f"http://127.0.0.1:{free_port()}/")
    return lambda body: blank.evaluate(f"async () => {{ const b = await bench(); {body} }}")


def test_a_status_that_was_held_up_is_as_old_as_it_is(run):
    assert run("""
        b.status(); const first = b.link.online;
        b.pass(6); b.status({}, 0.5); const queued = [b.link.online, Math.round(b.link.ageS * 2) / 2];
        b.status(); return [first, queued, b.link.online];
    """) == [True, [False, 5.5], True]


def test_scans_go_stale_within_three_seconds_of_when_one_was_due(run):
    assert run("""
        const stale = (own) => (b.status(own), Boolean(b.working(b.instrument).stale));
        const slow = (scan_age_s) => stale({ scan_age_s, scan_interval_s: 5 });
        return [stale({ scan_age_s: 1 }), stale({ scan_age_s: 2.7 }), slow(5.5), slow(7.7), stale({ late: true }),
                stale({ condition: "zeroing", routine: true }), stale({ state: "silent" })];
    """) == [False, True, False, True, True, True, True]


def test_a_rate_lapses_when_breaths_stop_and_a_late_one_never_stands(run):
    assert run("""
        const rate = () => (b.status(), b.currentBreath(b.instrument)?.rate_per_min ?? null);
        b.breath(0); const rates = [rate()];
        b.pass(9); rates.push(rate());
        b.pass(2); rates.push(rate(), b.breathing(b.instrument).word);
        b.breath(1, { late: true }); rates.push(rate());
        b.breath(2, { quality: "poor", reason: "shallow" }); rates.push(rate(), b.breathing(b.instrument).detail);
        return rates;
    """) == [15, 15, None, "No breaths", None, 15, "Too shallow"]


def test_an_instrument_that_measures_while_the_disk_is_full_is_not_storing(run):
    assert run("""
        const said = (own) => (b.status({ recording: null, ...own }), b.working(b.instrument));
        b.store = { error: "full" };
        const runs = [0, 40].map((scan_age_s) => said({ stream_kind: "ims", scan_age_s }));
        b.result("trace", { t_s: 0, value: 1, preview: true });
        return [...runs, said({})].map(({ word, stale }) => [word, Boolean(stale)]);
    """) == [["Not storing", False], ["Not storing", True], ["Not storing", False]]


def test_gating_says_why_it_is_off(run):
    assert run("""
        const said = (index, more) => (b.breath(index, more), b.gating(b.instrument));
        b.status({ capnograph: "co2" });
        return [said(0, { gating: "co2" }).word, said(1, { gating: "tracer", gating_reason: "co2_missing" }).detail];
    """) == ["CO₂ gating on", "No CO₂ is arriving, so the signal itself picks the scans"]


def test_results_may_come_twice_and_out_of_order(run):
    assert run("""
        b.status();
        for (const index of [2, 3, 0, 1, 2]) b.breath(index);
        for (const n of [9, 2]) b.result("on_breath", { feature: "59", n });
        const { breaths, verdicts } = b.instrument.findings;
        return [breaths.map((breath) => breath.index), verdicts.get("59").n];
    """) == [[0, 1, 2, 3], 9]


def test_what_is_kept_does_not_grow_and_the_map_loses_no_peak(run):
    first, later, highest = run("""
        let step = 0;
        const kept = (steps) => {
          for (const last = step + steps; step < last; step++) {
            b.pass(1);
            b.result("trace", { t_s: step, value: 1, channel: "59" });
            b.result("ims_spectrum", { retention_s: step, values: [0, step === 1234 ? 99 : 1] });
            b.result("target", { index: step, name: "acetone" });
            b.result("mark", { index: step, t_s: step });
            b.breath(step);
            if (step % 100 === 0) b.status();
          }
          const { wave, spectra, findings } = b.instrument;
          return JSON.stringify([wave, spectra, findings, [...findings.targets]]).length;
        };
        return [kept(2000), kept(18000), Math.max(...b.instrument.spectra.rows.map((row) => row.highest))];
    """)
    assert later < 1.5 * first
    assert highest == 99


def test_amounts_have_three_figures(run):
    assert run("return [0, 0.04567, -3.2, 99.96, 1234, 999999, 2e-7, null].map(b.amount)") == [
        *("0", "0.0457", "-3.20", "100", "1230", "1.00\u202fM", "2.0e-7", "–")
    ]


def contrast(*colours):
    """As WCAG 2 defines it."""

    def luminance(colour):
        parts = (int(colour[at : at + 2], 16) / 255 for at in (1, 3, 5))
        linear = [part / 12.92 if part <= 0.04045 else ((part + 0.055) / 1.055) ** 2.4 for part in parts]
        return 0.2126 * linear[0] + 0.7152 * linear[1] + 0.0722 * linear[2]

    darker, lighter = sorted(map(luminance, colours))
    return (lighter + 0.05) / (darker + 0.05)


@pytest.mark.parametrize("blocks", [1, 2], ids=["light", "dark"])
def test_text_has_the_contrast_of_wcag_aa(blocks):
    rules = "".join((PAGE / "css" / "tokens.css").read_text().split("}")[:blocks])
    colour = dict(re.findall(r"--([\w-]+): (#\w{6});", rules))
    inks = ["text", "muted", "stale", "good", "warn", "bad", *(name for name in colour if name.startswith("wave-"))]
    pairs = [(ink, ground) for ink in inks for ground in ("surface", "sunken", "ground")]
    pairs += [(f"on-{ground}", ground) for ground in ("high", "medium", "low", "accent")]
    assert [pair for pair in pairs if contrast(*map(colour.get, pair)) < 4.5] == []
    assert min(contrast(colour[line], colour["surface"]) for line in ("edge", "focus")) >= 3


def test_no_script_writes_markup():
    sinks = re.compile(r"innerHTML|outerHTML|insertAdjacentHTML|document\.write")
    assert [path.name for path in PAGE.rglob("*.js") if sinks.search(path.read_text(encoding="utf-8"))] == []
