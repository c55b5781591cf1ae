import sys
from contextlib import closing
from types import SimpleNamespace

import pytest
from werkzeug.test import Client

from bounomodes_export.results.phone import report_maker
from bounomodes_export.results.phone.app import PhonePage
from tests.support import runs
from tests.support.served_page import ServedPage

# In place of the report's process: it notes its id, and does as the file `order` says.
STAND_IN = """
import os, pathlib, sys, time
here, draft = pathlib.Path(sys.argv[1]), pathlib.Path(sys.argv[3])
with (here / "children").open("a") as file:
    print(os.getpid(), file=file)
while not (order := (here / "order").read_text()):
    time.sleep(0.01)
exec(order)
(draft / "index.html").write_text("a report")
(draft / "README.txt").write_text("a dose")
"""


@pytest.fixture
def folders(tmp_path):
    made = SimpleNamespace(**{name: tmp_path / name for name in ("root", "status", "cache")})
    made.survey = made.root / "survey-001"
    made.survey.mkdir(parents=True)
    runs.two_flights(made.survey)
    return made


@pytest.fixture
def page(folders, browser):
    words = folders.root, "--status", folders.status, "--cache", folders.cache
    with closing(ServedPage(*words)) as page:
        yield page
        browser.open("about:blank")


@pytest.fixture
def child(tmp_path, monkeypatch):
    def started():
        return [int(pid) for pid in (tmp_path / "children").read_text().split()]

    def order(code):
        (tmp_path / "draft").write_text(code)
        (tmp_path / "draft").replace(tmp_path / "order")

    order("pass")
    (tmp_path / "children").touch()
    words = (sys.executable, "-IS", "-c", STAND_IN, str(tmp_path))
    for name, value in {"CHILD": words, "IDLE_S": 0.02, "WATCH_S": 0.01, "SETTLE_S": 0}.items():
        monkeypatch.setattr(report_maker, name, value)
    return SimpleNamespace(started=started, order=order)


@pytest.fixture
def open_page(folders, child):
    pages = []

    def open_page(root=folders.root):
        pages.append(PhonePage(root, folders.status, folders.cache))
        client = Client(pages[-1])
        return lambda path, **options: client.open(path, **{"buffered": True} | options)

    yield open_page
    for page in pages:
        page.close()


@pytest.fixture
def get(open_page):
    return open_page()
