import pytest
from typer.testing import CliRunner

from gpuanom.cli import build_app


@pytest.fixture
def cli():
    """Run the command line in this process. The result has exit_code, stdout and stderr."""

    def run(*arguments, input=None):
        arguments = [str(argument) for argument in arguments]
        return CliRunner().invoke(build_app(), arguments, input=input, catch_exceptions=False)

    return run
