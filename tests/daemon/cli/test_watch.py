import os
import pty
import select
import subprocess

from support.processes import BREATHD, wait_for


def test_watch_draws_the_waveform_on_a_terminal_and_says_when_the_daemon_is_gone(lab, daemon):
    lab.spawn("drive", "cms-sim", "--instrument", "sim", "--connect", daemon.endpoint, "--speed", 10)
    screen, terminal = pty.openpty()
    env = lab.env | {"TERM": "xterm", "COLUMNS": "120", "LINES": "40", "PYTHONIOENCODING": "utf-8"}
    watch = subprocess.Popen([*BREATHD, "watch", "--url", daemon.url], stdout=terminal, stderr=terminal, env=env)
    drawn = bytearray()

    def shows(*texts):
        while select.select([screen], [], [], 0)[0]:
            drawn.extend(os.read(screen, 65536))
        return all(text.encode() in drawn for text in texts)

    try:
        wait_for(lambda: shows("connected, simulated", "█", "━", "breath "), "the live view")
        daemon.kill()
        wait_for(lambda: shows("No answer from"), "the warning")
        daemon.start()
        drawn.clear()
        wait_for(lambda: shows("connected, simulated"), "the live view again")
    finally:
        watch.kill()
        watch.wait()
        os.close(screen)
        os.close(terminal)
