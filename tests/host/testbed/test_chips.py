import pytest
from esptool.targets import CHIP_DEFS

from ranrc._errors import RanrcError
from ranrc._resources import BOARDS_DIR
from ranrc._testbed.chips import all_chips, chip_named, read_profile


def test_profiles_agree_with_esptool():
    roms = {rom.CHIP_NAME: rom for rom in CHIP_DEFS.values()}
    assert len(all_chips()) == 5
    for chip in all_chips():
        rom = roms[chip.name]
        assert (chip.chip_id, chip.offset) == (rom.IMAGE_CHIP_ID, rom.BOOTLOADER_FLASH_OFFSET)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("ESP32", "ESP32"),
        ("esp32c6", "ESP32-C6"),
        ("ESP32-D0WD-V3 (revision v3.1)", "ESP32"),
        ("Generic ESP32 module with SPIRAM with ESP32", "ESP32"),
        ("M5Stack ATOM with ESP32-PICO-D4", "ESP32"),
        ("Generic ESP32S3 module with Octal-SPIRAM with ESP32S3", "ESP32-S3"),
        ("Arduino Nano ESP32 with ESP32-S3", "ESP32-S3"),
        ("LOLIN_S2_MINI with ESP32-S2FN4R2", "ESP32-S2"),
        ("LOLIN_C3_MINI with ESP32-C3FH4", "ESP32-C3"),
    ],
)
def test_a_chip_is_known_by_its_many_names(text, name):
    assert chip_named(text).name == name


@pytest.mark.parametrize("text", ["ESP32-C61", "ESP32-S31", "ESP32-H2", "ESP32-P4", "ESP8266", ""])
def test_a_relative_is_not_taken_for_a_supported_chip(text):
    with pytest.raises(RanrcError, match="not a supported chip"):
        chip_named(text)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 1", "version = 2", "version 2 .* upgrade ranrc"),
        ("version = 1", "", "lacks 'version'"),
        ("mpy_arch", "arch", "not a chip profile.*arch"),
        ("[image]", "[image", "not a chip profile"),
    ],
)
def test_a_bad_profile_is_refused(tmp_path, old, new, message):
    path = tmp_path / "chip.toml"
    path.write_text((BOARDS_DIR / "esp32.toml").read_text().replace(old, new))
    with pytest.raises(RanrcError, match=message):
        read_profile(path)
