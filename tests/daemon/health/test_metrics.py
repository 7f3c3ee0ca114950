import json
import urllib.parse

from prometheus_client.parser import text_string_to_metric_families

from support.needs import ROOT, program
from support.processes import Daemon, accepts, fetch, free_port, wait_for
from support.traces import breathing, write_csv


def test_a_real_scraper_reads_what_a_replay_did_and_nothing_of_its_subject(lab):
    trace = breathing(60)
    path = write_csv(lab.folder / "Okonkwo.csv", trace)
    lines = path.read_text().splitlines()
    path.write_text("\n".join(lines[:100] + lines[150:]))
    daemon, port = Daemon(lab).start(), free_port()
    scrape = {"job_name": "breathd", "scrape_interval": "200ms", "static_configs": [{"targets": [daemon.url[7:]]}]}
    (config := lab.folder / "scrape.yml").write_text(json.dumps({"scrape_configs": [scrape]}))
    flags = [f"-httpListenAddr=127.0.0.1:{port}", f"-promscrape.config={config}", f"-storageDataPath={lab.folder}/vm"]
    lab.start([program("victoria-metrics"), *flags])
    lab.run(*daemon.replay(path, "--subject", "P-4711"))
    wait_for(lambda: daemon.status()["mqtt"]["backlog"] == 0 and accepts(port), "the broker and the scraper")

    text = fetch(f"{daemon.url}/metrics")
    samples = [sample for family in text_string_to_metric_families(text) for sample in family.samples]
    found = {(sample.name.removeprefix("breathd_"), *sample.labels.values()): sample.value for sample in samples}
    assert found["scans_total", "ptr"] == len(lines) - 51
    assert found["gaps_total", "ptr"] == 1
    assert found["results_total", "ptr", "breath"] == len(daemon.export("breath")) > 10
    assert found["latency_seconds_count",] >= 1 and found["latency_seconds_sum",] > 0
    assert (found["output_backlog", "mqtt"], found["output_connected", "mqtt"], found["store_writable",]) == (0, 1, 1)
    assert 0 < found["store_bytes",] < found["disk_size_bytes",] >= found["disk_free_bytes",]
    assert found["spool_bytes", "ptr"] == 0
    for log in (text, daemon.log):
        assert "P-4711" not in log and "Okonkwo" not in log
    page = (ROOT / "docs" / "service.md").read_text()
    ours = {line.split()[2] for line in text.splitlines() if line.startswith("# TYPE breathd_")}
    assert {name for name in ours if f"`{name.removeprefix('breathd_')}`" not in page} == set()

    def scraped():
        fetch(f"http://127.0.0.1:{port}/internal/force_flush")
        query = urllib.parse.urlencode({"match[]": 'breathd_scans_total{instrument="ptr"}'})
        rows = fetch(f"http://127.0.0.1:{port}/api/v1/export?{query}").splitlines()
        return any(found["scans_total", "ptr"] in json.loads(row)["values"] for row in rows)

    wait_for(scraped, "the count in VictoriaMetrics")
