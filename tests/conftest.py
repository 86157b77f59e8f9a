import gc
import os
import uuid

import pytest

from tests.s3_server import s3_server

# No test may reach the developer's own account, cluster or server, or a metadata address.
for _name in list(os.environ):
    if _name.startswith(("AWS_", "PREFECT_", "RAY_", "MICFLOW_")):
        del os.environ[_name]
os.environ.update(
    AWS_EC2_METADATA_DISABLED="true",
    AWS_ACCESS_KEY_ID="testing",
    AWS_SECRET_ACCESS_KEY="testing-secret",
    AWS_DEFAULT_REGION="us-east-1",
    AWS_ENDPOINT_URL="http://127.0.0.1:9",
    OPENBLAS_NUM_THREADS="1",  # The tests already fill the cores.
)

# With Numba, Prefect and Ray loaded, each full search for garbage is long.
gc.set_threshold(50_000)

# The longest files start early, behind those that compile the kernels for everyone.
EARLY = [
    "test_nodes",
    "test_interruptions",
    "test_cache",
    "test_mml_fits",
    "test_embedded",
    "test_browser",
]


def pytest_collection_modifyitems(items):
    places = {name: place for place, name in enumerate(EARLY)}
    items.sort(key=lambda item: places.get(item.path.stem, len(EARLY)))


@pytest.fixture(scope="session")
def s3_endpoint():
    with s3_server() as endpoint:
        yield endpoint


@pytest.fixture
def bucket(s3_endpoint, monkeypatch):
    """The URL of a new, empty bucket."""
    import s3fs

    monkeypatch.setenv("AWS_ENDPOINT_URL", s3_endpoint)
    s3fs.S3FileSystem.clear_instance_cache()
    name = f"bucket-{uuid.uuid4().hex[:12]}"
    s3fs.S3FileSystem().mkdir(name)
    yield f"s3://{name}"
    s3fs.S3FileSystem.clear_instance_cache()


@pytest.fixture(scope="session", autouse=True)
def micflow_home(tmp_path_factory):
    """Keeps the embedded Prefect server's database out of the developer's home."""
    home = tmp_path_factory.mktemp("home")
    os.environ.update(MICFLOW_HOME=str(home), PREFECT_HOME=str(home / "client"))
    return home


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty folder, which is the current one."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def no_charts(monkeypatch):
    """Drawing the report is most of a small run's time, where no test reads it."""
    monkeypatch.setattr("mic_tasks._steps.reporting.report_page", lambda *_: "")
