import pytest

from predictor import predict
from tests.estimation.made import only


@pytest.fixture(scope="session")
def few(sample):
    return only(sample)


@pytest.fixture(scope="session")
def clean(few):
    return predict(few, days=1)
