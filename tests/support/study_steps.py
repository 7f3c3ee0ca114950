"""Steps of a study's work for tests. A sample's file holds one word, which says what its step does."""

import os
import signal
import time
from pathlib import Path

import msgspec

from breathd.records import InputError


class Log(msgspec.Struct):
    folder: str  # where each call leaves a file, whatever process makes it


class Word(msgspec.Struct):
    text: str


def read_word(opened, log):
    word = opened.path.read_text()
    before = calls(log.folder).count(word)
    Path(log.folder, f"{word}-{before}-{os.getpid()}").touch()
    if word == "die" or (word == "stumble" and not before):
        os.kill(os.getpid(), signal.SIGKILL)
    if word == "refuse":
        raise InputError(f"{opened.path}: this is refused")
    if word == "crash":
        raise ZeroDivisionError
    if word == "grow":
        opened.path.write_text("grown")
    if word == "hang":
        time.sleep(200)
    return Word(word)


def calls(folder):
    return sorted(path.name.partition("-")[0] for path in Path(folder).iterdir())
