"""What only a real card can show. Elsewhere these tests skip."""

import pytest

from gpuanom import doctor

pytestmark = [pytest.mark.gpu, pytest.mark.parametrize("device", ["cuda"], indirect=True)]


@pytest.mark.parametrize("name", list(doctor.CASES))
def test_the_devices_agree(device, monkeypatch, name):
    monkeypatch.setattr(doctor, "CASES", {name: doctor.CASES[name]})
    (comparison,) = doctor.compare_devices(doctor.Sample.generate())
    assert comparison.fault is None
    assert comparison.rows > 0
