import os

import pytest

from breathd.daemon.addresses import BrokerAddress
from breathd.daemon.settings import load_settings
from breathd.records import InputError


@pytest.fixture
def config(tmp_path, monkeypatch):
    for name in [name for name in os.environ if name.startswith("BREATHD_")]:
        monkeypatch.delenv(name)

    def write(text, encoding="utf-8"):
        (tmp_path / "a.toml").write_text(text, encoding)
        return tmp_path / "a.toml"

    return write


def test_flags_beat_variables_which_beat_the_file(config, monkeypatch):
    path = config('station = "file"\nzmq_port = 1\nhttp_port = 1\ndata = "store"')
    monkeypatch.setenv("BREATHD_ZMQ_PORT", "2")
    monkeypatch.setenv("BREATHD_HTTP_PORT", "2")
    settings = load_settings(path, http_port=3, station=None)
    assert (settings.station, settings.zmq_port, settings.http_port, settings.mqtt_port) == ("file", 2, 3, 1883)
    assert settings.data == path.parent / "store"


def test_an_instrument_s_analysis_says_only_what_differs(config):
    settings = load_settings(
        config('[analysis.breath]\nmax_exhalation_s = 15\n[instruments.sift.analysis.breath]\ntracer = "Isoprene"')
    )
    own, shared = settings.analysis_for("sift").breath, settings.analysis_for("other").breath
    assert [(each.tracer, each.max_exhalation_s) for each in (own, shared)] == [("Isoprene", 15), (None, 15)]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_is_read(config, encoding):
    assert load_settings(config('station = "Süd"\r\n', encoding)).station == "Süd"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[analysis.scoring]\nmin_acu = 1", "unknown key 'analysis.scoring.min_acu'; did you mean 'min_auc'"),
        ('tracer = "59"', "unknown key 'tracer'; it belongs in another table"),
        ("zmq_port = 70000", "zmq_port: expected int <= 65535"),
        ("data = 5", "data: expected"),
        ('station = "a/b"', "cannot name a station"),
        ('[instruments."#"]', "cannot name an instrument"),
        ('[analysis]\nmethod = "best"', "no method 'best'"),
        ("[analysis.scoring]\nmin_auc = 2", "min_auc is 2"),
        ("station = ", "line 1|end of document"),
    ],
)
def test_a_bad_setting_is_named_with_its_file(config, text, message):
    with pytest.raises(InputError, match=f"a.toml: .*({message})"):
        load_settings(config(text))


def test_a_bad_variable_is_named(config, monkeypatch):
    monkeypatch.setenv("BREATHD_MQTT_PORT", "many")
    with pytest.raises(InputError, match=r"^BREATHD_MQTT_PORT: "):
        load_settings()


@pytest.mark.parametrize(
    "url", ["http://u:secret@h", "mqtt://u:secret@", "mqtt://u:secret@h:x", "h:1883", "mqtt://a..b"]
)
def test_a_bad_broker_url_is_refused_without_being_repeated(url):
    with pytest.raises(InputError, match="must look like") as refusal:
        BrokerAddress.parse(url)
    assert "secret" not in str(refusal.value)


def test_a_broker_url_has_its_scheme_s_port_by_default():
    assert [str(BrokerAddress.parse(url)) for url in ("mqtt://u:p@h", "mqtts://[::1]")] == [
        "mqtt://h:1883",
        "mqtts://[::1]:8883",
    ]
