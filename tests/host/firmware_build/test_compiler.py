import re
import subprocess

import pytest

from ranrc._errors import RanrcError
from ranrc._firmware_build import compiler
from ranrc._firmware_build.compiler import compile_module, firmware_files, library_files
from ranrc._resources import FIRMWARE_DIR
from ranrc._virtual.interpreter import find_interpreter
from support.files import write_files

VIPER = "@micropython.viper\ndef double(x: int) -> int:\n    return 2 * x\n"


@pytest.mark.parametrize("arch", ["xtensawin", "rv32imc", "x64", "x86"])
def test_machine_code_is_marked_as_a_board_of_that_arch_describes_itself(arch):
    mpy = int.from_bytes(compile_module(VIPER, "double.py", arch)[1:3], "little")
    assert compiler.native_arch(mpy) == arch
    assert compiler.mpy_version(mpy) == compiler.MPY_VERSION


def test_a_syntax_error_names_file_and_line():
    with pytest.raises(RanrcError, match=r"cost\.py, line 2: .*SyntaxError"):
        compile_module("x = 1\ny = = 2\n", "cost.py", None)


def test_an_unknown_arch_is_refused():
    with pytest.raises(RanrcError, match="cannot compile for 'z80'"):
        compile_module("", "empty.py", "z80")


@pytest.mark.parametrize("arch", ["xtensawin", "rv32imc"])
def test_the_firmware_compiles_for_each_chip(arch):
    files = firmware_files(arch)
    modules = {
        path.relative_to(FIRMWARE_DIR).with_suffix(".mpy").as_posix()
        for path in FIRMWARE_DIR.glob("nrc/**/*.py")
    }
    assert not any(name.startswith("nrc/fit/") for name in files)
    files |= library_files(arch)
    assert files.keys() == {"main.py", "nrc/bytecode.mpy", *modules}
    assert files["main.py"] == (FIRMWARE_DIR / "main.py").read_bytes()
    assert [name for name in modules | {"nrc/bytecode.mpy"} if files[name][2]] == ["nrc/viper.mpy"]


@pytest.mark.parametrize("native", [True, False])
def test_micropython_loads_machine_code_or_else_the_fallback(tmp_path, native):
    def micropython(code):
        return subprocess.check_output([find_interpreter().path, "-c", code], cwd=tmp_path)

    own_arch = compiler.native_arch(int(micropython("import sys; print(sys.implementation._mpy)")))
    arch = own_arch if native else None
    write_files(tmp_path, firmware_files(arch))
    loaded = micropython("from nrc.fixed import kernels; print(kernels.__name__)")
    assert loaded.strip() == (b"nrc.viper" if arch else b"nrc.bytecode")


def test_a_traceback_names_the_real_file_and_line(tmp_path):
    write_files(tmp_path, firmware_files(None))
    code = "import io, nrc.shard; nrc.shard.Shard(io.BytesIO(b'torn'), 4)"
    run = subprocess.run([find_interpreter().path, "-c", code], cwd=tmp_path, capture_output=True)
    path, line = re.findall(r'File "(.+)", line (\d+)', (run.stdout + run.stderr).decode())[-1]
    assert "not a shard file" in (FIRMWARE_DIR / path).read_text().splitlines()[int(line) - 1]
