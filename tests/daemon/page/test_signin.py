"""Signing in on a tablet, over TLS."""

from playwright.sync_api import expect

from breathd.daemon.security.making import renew_token
from breathd.drivers import Link
from breathd.records.recordings import RecordingPlan

from support.browser import TIMEOUT_MS, press
from support.keys import KeyedDaemon, secret
from support.traces import DESCRIPTION, breathing

TABLET = {"viewport": {"width": 768, "height": 1024}, "has_touch": True, "reduced_motion": "reduce"}


def test_the_token_is_typed_once_and_then_covers_the_socket_and_downloads_until_it_is_replaced(browser, lab):
    daemon = KeyedDaemon(lab).start()
    key, token, urls = daemon.keys / "driver-instrument.key", secret(daemon.keys, "http.token"), []
    with Link("cms", DESCRIPTION, daemon.endpoint, lab.folder, RecordingPlan(subject="P017"), key) as link:
        link.send(breathing(20))
        link.end()
        assert link.flush(60)
    (row,) = daemon.request("/api/v1/recordings")[1]

    def sign_in(typed):
        page.get_by_label("Token").fill(typed)
        press(page, "Sign in")

    with browser.new_context(ignore_https_errors=True, **TABLET) as context:
        context.set_default_timeout(TIMEOUT_MS)
        context.on("request", lambda request: urls.append(request.url))
        page = context.new_page()
        page.goto(f"{daemon.url}/#/history")
        sign_in("wrong")
        expect(page.get_by_role("alert")).to_have_text("That is not this station's token.")
        sign_in(token.upper())
        expect(page.locator("main")).to_contain_text("P017")
        assert page.evaluate("document.documentElement.scrollWidth") == 768
        with page.expect_download() as download:
            href = f"/api/v1/recordings/{row['recording']}/export?kind=breath"
            page.evaluate("href => Object.assign(document.createElement('a'), { href, download: '' }).click()", href)
        assert '"P017"' in download.value.path().read_text()
        assert page.evaluate("[document.cookie, localStorage.length, sessionStorage.length]") == ["", 0, 0]

        renew_token(daemon.keys, "http.token")
        expect(page.get_by_text("This screen has been signed out")).to_be_visible()
    assert token[:4] + "-" + token[5:9] not in (" ".join(urls) + daemon.log).lower()
