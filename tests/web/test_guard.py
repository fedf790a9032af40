"""The server answers only its own page, and keeps within its folder."""

import socket
import subprocess
import sys
from urllib.parse import urlsplit

import pytest
import requests

from quotaflow import InputError
from quotaflow.web.server import Server
from quotaflow.web.what_if import MOST_UPLOAD_BYTES


def test_the_command_prints_an_address_that_works(tmp_path):
    line = [sys.executable, "-m", "quotaflow", "serve", tmp_path, "--port", "0", "--no-browser"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = server.stdout.readline().strip()
            assert urlsplit(address).hostname == "127.0.0.1"
            assert "Open a case" in requests.get(address).text
        finally:
            server.terminate()
    assert list(tmp_path.iterdir()) == []


def test_a_missing_folder_or_a_busy_port_is_a_plain_error(tmp_path):
    with pytest.raises(InputError, match="is not a folder"):
        Server(tmp_path / "none", 0)
    with socket.create_server(("127.0.0.1", 0)) as busy, pytest.raises(InputError, match="in use"):
        Server(tmp_path, busy.getsockname()[1])


def test_a_request_needs_the_token_and_this_host_and_origin(address, tmp_path):
    origin = address.rsplit("/", 2)[0]
    opening = f"{address}open/examples/carbon-price"
    refused = [
        requests.get(f"{origin}/"),
        requests.get(f"{origin}/what-if"),
        requests.get(f"{address[:-2]}/what-if"),
        requests.get(f"{origin}/é/what-if"),
        requests.get(f"{address}what-if", headers={"Host": "other.example"}),
        requests.post(opening, headers={"Origin": "http://other.example"}),
        requests.post(opening, headers={"Origin": "null"}),
    ]
    assert {response.status_code for response in refused} == {403}
    assert not any(address in response.text for response in refused)
    assert list(tmp_path.iterdir()) == []
    assert "next" in requests.post(opening, headers={"Origin": origin}).json()


def test_an_upload_is_limited_whether_or_not_it_states_its_size(address):
    chunks = (bytes(1_000_000) for _ in range(MOST_UPLOAD_BYTES // 1_000_000 + 1))
    for body in (bytes(MOST_UPLOAD_BYTES + 1), chunks):
        assert requests.post(f"{address}open/workbook", body).status_code == 413


def test_an_upload_that_is_broken_off_prints_nothing(serve, tmp_path, capfd):
    url = urlsplit(serve(tmp_path))
    with socket.create_connection((url.hostname, url.port)) as browser:
        head = f"POST {url.path}open/workbook HTTP/1.1\r\nHost: {url.netloc}\r\nContent-Length: 99"
        browser.sendall(f"{head}\r\n\r\nPK".encode())
        assert requests.get(url.geturl()).ok
    serve.stop()
    assert capfd.readouterr().err == "" and list(tmp_path.iterdir()) == []


def test_an_uploads_name_is_no_path(serve, tmp_path):
    (folder := tmp_path / "served").mkdir()
    name = str(tmp_path / "planted.xlsx")
    answer = requests.post(f"{serve(folder)}open/workbook", b"text", params={"name": name}).json()
    assert answer["problems"][0].startswith("planted.xlsx: ")
    assert [path.name for path in tmp_path.rglob("*")] == ["served"]


def test_no_link_out_of_the_folder_is_followed(serve, tmp_path):
    (outside := tmp_path / "outside").mkdir()
    (folder := tmp_path / "served").mkdir()
    requests.post(f"{serve(outside)}open/examples/carbon-price")
    (outside / "secret.toml").write_text('name = "secret"')
    (folder / "variants").symlink_to(outside / "variants")
    (folder / "case.toml").symlink_to(outside / "secret.toml")
    address = serve(folder)
    answers = [
        requests.get(f"{address}variants/1"),
        requests.get(f"{address}variants/1/case.xlsx"),
        requests.post(f"{address}open/folder"),
        requests.post(f"{address}open/examples/carbon-price"),
    ]
    assert all("leads outside the folder" in answer.text for answer in answers)
    assert "Glass maker" not in requests.get(address).text
    assert requests.get(f"{address}assets/..%2Fserver.py").status_code == 404
