"""It runs last, since the machine would have to boot again for any test after it."""

import pytest

pytestmark = [pytest.mark.vm, pytest.mark.timeout(900)]


def test_a_unit_ordered_after_the_service_plays_at_shutdown(vm):
    vm.power_off()
    assert vm.heard() == pytest.approx([784, 523.3], rel=0.01)
