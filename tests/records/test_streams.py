import pytest

from breathd.records import Channel, Description, InputError

PTR = Description(
    kind="ms",
    channels=(
        Channel("59.04914", 59.04914, name="m59.04914..acetone...Conc."),
        Channel("69.0690", 69.069, name="m69.0690"),
        Channel("69.0836", 69.0836),
        Channel("Isoprene"),
    ),
)


@pytest.mark.parametrize(
    ("wanted", "column"),
    [("59", 0), ("m/z 59", 0), ("acetone", 0), ("m69.0690", 1), ("69.07", 1), ("69.084", 2), (" isoprene", 3)],
)
def test_a_channel_is_found_by_its_label_heading_or_mass(wanted, column):
    assert PTR.find(wanted) == column


@pytest.mark.parametrize(("wanted", "cause"), [("69", "fits several"), ("60", "no channel"), ("", "no channel")])
def test_no_channel_is_guessed(wanted, cause):
    with pytest.raises(InputError, match=cause):
        PTR.find(wanted)
