"""The files and messages of online mass spectrometers. The writers share no code with the readers."""

import io
import struct
import zipfile
from itertools import groupby

import numpy as np
from hypothesis import strategies as st

AXIS = np.arange(57.5, 61.5, 0.05).astype("<f4")


def bits(numbers, width):
    packed = sum(int(number) << (place * width) for place, number in enumerate(numbers))
    return packed.to_bytes(-(-len(numbers) * width // 8), "little")


def packed(groups):
    """Each group is a count of zeros, or a value, its steps and its run length."""
    filled = [group for group in groups if not isinstance(group, int)]
    runs = [group if isinstance(group, int) else group[2] for group in groups]
    values, steps = [value for value, _, _ in filled], [step for _, own, _ in filled for step in own]
    run_width, value_width = max(runs).bit_length(), max(values, default=0).bit_length()
    flags = bits([isinstance(group, int) for group in groups], 1)
    head = struct.pack("<BBIII", run_width, value_width, len(filled), len(groups), len(flags))
    tail = struct.pack("<i", len(steps)) + bits([len(own) for _, own, _ in filled], 4)
    return head + flags + bits(runs, run_width) + bits(values, value_width) + tail + np.int8(steps).tobytes()


def expanded(groups):
    samples = []
    for group in groups:
        if isinstance(group, int):
            samples += [0] * group
        else:
            value, steps, run = group
            samples += [*np.cumsum([value, *steps]).tolist(), *[value] * (run - 1)]
    return samples


def spectra(count, seed=0):
    rng = np.random.default_rng(seed)
    return rng.integers(1000, 2**23, (count, len(AXIS))) * (rng.random((count, len(AXIS))) < 0.7)


def unit_sums(spectra, axis=AXIS):
    units = np.floor(np.float64(axis) + 0.5)
    return np.column_stack([spectra[:, units == unit].sum(axis=1) for unit in np.unique(units)]).astype(float)


def advion(spectra, axis=AXIS, as_float=False):
    """The three files of a run with a scan each half second, by their endings."""
    listed, body = "", b""
    for number, spectrum in enumerate(spectra):
        runs = [(value, len(list(alike))) for value, alike in groupby(spectrum.tolist())]
        data = spectrum.astype("<f4").tobytes() if as_float else packed([(v, [], n) if v else n for v, n in runs])
        listed += f"<scan><time>{number / 2}</time><index>{len(body)}</index><size>{len(data)}</size>"
        listed += f"<tic>{spectrum.sum()}</tic></scan>\r\n"
        body += data
    head = '<?xml version="1.0" encoding="UTF-8"?>\r\n<scans version="1.1">\r\n'
    head += f"\t<samplesPerScan>{len(axis)}</samplesPerScan>\r\n\t<date>2024.03.01 10:30:00</date>\r\n"
    head += f"\t<storeAsFloat>{str(as_float).lower()}</storeAsFloat>\r\n"
    return {
        "masses": np.asarray(axis, "<f4").tobytes(),
        "spectra": body,
        "scans": f"{head}{listed}</scans>\r\n".encode(),
    }


def datx(files, name="run", method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(content := io.BytesIO(), "w", method) as archive:
        for ending, data in files.items():
            archive.writestr(f"{name}/{name}.{ending}", data)
    return content.getvalue()


def unzipped(path):
    with zipfile.ZipFile(path) as archive:
        return {name.rpartition(".")[2]: archive.read(name) for name in archive.namelist()}


def write_loose(folder, files, share=1.0):
    """Brings each file up to that share of its bytes. The run is named as its folder is."""
    folder.mkdir(parents=True, exist_ok=True)
    for ending, data in files.items():
        grow(folder / f"{folder.name}.{ending}", data[: round(len(data) * (1 if ending == "masses" else share))])
    return folder


def grow(path, content):
    """Appends what the file lacks of `content`."""
    with path.open("ab") as file:
        file.write(content[file.tell() :])


SYFT = """instrument.model,Voice200,:
job.id,a,:
carrier.gas.type,helium,:
,:
Time vs Mass,:
Time (ms),Phase,Carrier Flow (tls),19+ (19+),59+ (19+),88+ (30+),59- (16-),:
0,BACKGROUND,1.8,9000,1,2,3,:
300,SAMPLE,1.8,9001,4,5,6,:
650,SAMPLE,1.8,9002,7,8,9,:
,:
Analyte vs Time,:
Time,Phase,acetone,1,3-butadiene,"2,3-butanedione",:
0,BACKGROUND,1.5,0.1,0,:
300,SAMPLE,400.5,0.2,1,:
650,SAMPLE,410,,2,:
,:
Summary,:
,:
Analyte,Concentration (ppb),:
acetone,405,:
"""

A, B, SAMPLES = 100.0, 50.0, 1000  # a time-of-flight axis up to m/z 90


def flight_spectrum(peaks, a=A, b=B):
    """From {m/z: counts}."""
    spectrum = np.zeros(SAMPLES, "f4")
    for mz, counts in peaks.items():
        spectrum[round(a * mz**0.5 + b)] += counts
    return spectrum


def cycle(number, peaks, a=A, b=B, step_s=0.2, start_s=3.8e9, parameters=None):
    """A message of Ionicon's, with something in every block."""

    def array(values, dtype):
        values = np.asarray(values, dtype)
        return np.array(values.shape, ">i4").tobytes() + values.tobytes()

    def texts(*texts):
        return struct.pack(">i", len(texts)) + b"".join(struct.pack(">i", len(text)) + text for text in texts)

    times = struct.pack(">6d", number % 7, number, start_s + number * step_s, number * step_s, 0, 0)
    spectrum = flight_spectrum(peaks, a, b)
    message = times + array(spectrum, ">f4") + array(3 * spectrum, ">f4") + array(np.ones((2, 3)), ">f4")
    message += times + array(np.ones((3, 2)), ">f4") + 3 * array([1, 2], ">f4") + array([7], ">f4")
    message += texts(b"ratio") + array([59.05, 69.07], ">f4") + struct.pack(">i", 1)
    message += array(list(b"PTR"), "u1") + texts(b"Udrift", b"T") + texts(b"V", b"\xb0C") + array([600, 80], ">f4")
    message += array([1, 0], "u1") + struct.pack(">i", 2) + bytes(32)
    message += array([21, 59], ">f8") + array([a * 21**0.5 + b, a * 59**0.5 + b], ">f8")
    return message + array(parameters or [a, b], ">f8") + array(np.ones((1, 2)), ">f8") + struct.pack(">h", 0)


def damaged(data, content):
    """Some bytes changed, and perhaps the end cut off. `data` is from Hypothesis."""
    content = bytearray(content)
    for _ in range(data.draw(st.integers(0, 4))):
        place = data.draw(st.integers(0, len(content) - 1))
        content[place] = data.draw(st.sampled_from([0, 0x7F, 0xFF, *b'9,"\n<']) | st.integers(0, 255))
    return bytes(content[: data.draw(st.none() | st.integers(0, len(content)))])
