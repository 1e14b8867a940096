import pytest


@pytest.fixture(autouse=True)
def only_on_the_stand_in(request, gpu):
    if not request.config.getoption("stand_in"):
        pytest.skip("needs --stand-in")
