import time

from gateway.control.clock import Clock


def test_within_one_boot_the_time_that_the_daemon_was_down_counts():
    checkpoint = Clock().checkpoint() | {"offset": 500.0, "run": 0.0}
    assert Clock(checkpoint).now().run >= time.monotonic() + 499


def test_after_a_reboot_it_resumes_from_the_checkpoint():
    resumed = Clock({"boot": "another", "offset": 0.0, "run": 1e9})
    assert 1e9 <= resumed.now().run < 1e9 + 1e3
    assert Clock(resumed.checkpoint()).now().run >= 1e9
