import shutil

import pytest

from tests.flows.server import Server
from tests.studies import ROOT


@pytest.fixture(scope="package")
def server(tmp_path_factory):
    """One for all these tests. The test of the months writes its study where prefect.yaml looks for the demo."""
    folder = tmp_path_factory.mktemp("checkout")
    shutil.copy(ROOT / "prefect.yaml", folder)
    served = Server(folder)
    try:
        assert 'Scheduled busplan/monthly at "0 6 5 * *", Europe/Istanbul.' in served.start()
        yield served
    finally:
        status = served.stop()
    assert status == 0
