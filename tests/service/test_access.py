import re
from datetime import UTC, datetime

import pytest
from argon2 import PasswordHasher
from sqlalchemy import select, update

from bseplus_api.settings import ApiSettings
from bseplus_store import accounts
from bseplus_store.models import AccountRow, CredentialRow
from tests.service.records import TABLE, done_job, job_json, submit, upload

PASSWORD = "correct horse battery"
ROLES = {"viewer": "viewer", "member": "member", "owner": "member", "admin": "admin"}
ALL = set(ROLES)
OPEN = {"GET /health", "GET /session", "POST /session"}
# Who may call each route that changes something. Every account may call the others.
WRITERS = {
    "POST /session": ALL,
    "DELETE /session": ALL,
    "POST /tokens": ALL,
    "DELETE /tokens/{token_id}": {"owner", "admin"},
    "POST /jobs": ALL - {"viewer"},
    "POST /jobs/{job_id}/cancel": {"owner", "admin"},
    "POST /jobs/{job_id}/retry": {"owner", "admin"},
    "POST /jobs/{job_id}/recompute": ALL - {"viewer"},
    "POST /spectra/{spectrum_id}": ALL,  # it only re-broadens
    "POST /experiments/{experiment_id}/job": ALL,  # it only proposes one
    "POST /experiments/{experiment_id}/steps": {"owner", "admin"},
    "POST /experiments/{experiment_id}/steps/vacuum": {"owner", "admin"},
    "DELETE /experiments/{experiment_id}/steps/{number}": {"owner", "admin"},
    "DELETE /jobs/{job_id}": {"owner", "admin"},
    "POST /comparisons": ALL - {"viewer"},
    "DELETE /comparisons/{comparison_id}": {"owner", "admin"},
    "POST /experiments": ALL - {"viewer"},
    "POST /views/preview": ALL - {"viewer"},
    "PATCH /experiments/{experiment_id}": {"owner", "admin"},
    "DELETE /experiments/{experiment_id}": {"owner", "admin"},
}
# These get past the access check, and then find no aperture, measurement or zero-loss peak here.
UNSERVED = {
    "GET /jobs/{job_id}/recorded.csv",
    "GET /spectra/{spectrum_id}/recorded.csv",
    "GET /spectra/{spectrum_id}/comparison",
    "GET /spectra/{spectrum_id}/scan",
    "GET /spectra/{spectrum_id}/peaks",
    *(f"GET /spectra/{{spectrum_id}}/{part}" for part in ("assignments", "bands", "dos", "zone")),
    "GET /jobs/{job_id}/convergence",
    "GET /overlay/figure",
    "GET /experiments/{experiment_id}/film",
    "GET /requests/{request_id}",
    # These are sent a wrong width, as drawing is slow.
    "GET /spectra/{spectrum_id}/figure",
    "GET /jobs/{job_id}/figure",
    "GET /comparisons/{comparison_id}/figure",
    "POST /experiments/{experiment_id}/steps",
    "POST /experiments/{experiment_id}/steps/vacuum",
    "DELETE /experiments/{experiment_id}/steps/{number}",
}
BODIES = {
    **{route: {"params": {"columns": 3}} for route in UNSERVED if route.endswith("/figure")},
    "POST /comparisons": {"json": {"name": "Figure 1", "subject_id": 1}},
    "POST /experiments/{experiment_id}/steps": {"json": {"step": "centre"}},
    "POST /experiments/{experiment_id}/steps/vacuum": {"files": {"file": ("a.csv", TABLE)}},
    "POST /session": {"json": {"name": "viewer", "password": PASSWORD}},
    "POST /tokens": {"json": {}},
    "POST /spectra/{spectrum_id}": {"json": {}},
    "POST /jobs": {"json": job_json("hBN")},
    "POST /experiments": {"data": {"material": "Si", "q": 0}, "files": {"file": ("a.csv", TABLE)}},
    "PATCH /experiments/{experiment_id}": {"json": {"q": 0.2}},
}


@pytest.fixture
def tokens(db):
    cheap_hash = PasswordHasher(time_cost=1, memory_cost=64).hash(PASSWORD)
    with db.write() as session:
        for name, role in ROLES.items():
            now = datetime.now(UTC)
            session.add(AccountRow(name=name, role=role, password_hash=cheap_hash, created_at=now))
        return {name: accounts.create_token(session, name, "")[1] for name in ROLES}


@pytest.fixture
def api(make_api, tokens):
    return make_api(require_login=True)


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def log_in(api, name="member", password=PASSWORD):
    return api.post("/session", json={"name": name, "password": password})


def test_every_route_without_credentials_and_as_each_role(db, api, tokens):
    paths = api.app.openapi()["paths"]
    routes = [f"{m.upper()} {p.removeprefix('/api/v1')}" for p in paths for m in paths[p]]
    assert WRITERS.keys() <= set(routes)
    finished = done_job(db, "owner")
    for number, caller in enumerate([None, *ROLES]):
        api.headers.update(bearer(tokens["owner"]))
        ids = {
            "job_id": submit(db, "owner", q=[1 + number / 10]),
            "experiment_id": upload(api).json()["id"],
            "comparison_id": api.post("/comparisons", **BODIES["POST /comparisons"]).json()["id"],
            "token_id": api.post("/tokens", json={}).json()["id"],
        }
        del api.headers["Authorization"]
        for route in sorted(routes, key=lambda r: (r.startswith("DELETE"), "/steps" not in r)):
            method, path = route.split()
            view = path.startswith("/views/")
            assert method == "GET" or view or route in WRITERS, f"Who may call {route}?"
            chosen = ids | {"job_id": finished} if method == "GET" else ids
            url = re.sub(r"\{(\w+)\}", lambda name, c=chosen: str(c.get(name[1], 1)), path)
            api.cookies.clear()
            headers = bearer(tokens[caller]) if caller else {}
            response = api.request(method, url, headers=headers, **BODIES.get(route, {}))
            seen = (route, caller, response.status_code, response.text)
            if caller is None and route not in OPEN:
                assert response.status_code == 401, seen
            elif caller and caller not in WRITERS.get(route, ALL):
                assert response.status_code == 403, seen
            elif route in UNSERVED:
                assert response.status_code in ((409,) if "converg" in route else (404, 422)), seen
            else:  # the views are sent no arguments
                assert response.is_success or (view and response.status_code == 422), seen


def test_any_address_but_loopback_requires_accounts():
    for host in ("127.0.0.1", "127.0.0.2", "::1", "localhost"):
        assert not ApiSettings(host=host).login_required
    for host in ("0.0.0.0", "::", "", "192.0.2.1", "localhost.example"):
        assert ApiSettings(host=host, require_login=False).login_required


def test_on_loopback_a_foreign_host_or_origin_is_refused(make_api):
    api = make_api()
    for headers in (
        {"Host": "site.example"},
        {"Host": "127.0.0.1.example:8000"},
        {"Origin": "http://site.example"},
        {"Origin": "http://127.0.0.1:9999"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "no-cors"},
    ):
        assert api.get("/jobs", headers=headers).status_code == 403
        assert api.post("/jobs", json=job_json(), headers=headers).status_code == 403
    for headers in (
        {"Host": "localhost:9000", "Origin": "http://localhost:9000"},  # through an SSH tunnel
        {"Host": "[::1]:8000"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "navigate"},  # a link in a mail
    ):
        response = api.get("/jobs", headers=headers)
        assert response.json()["total"] == 0
        assert "default-src 'self'" in response.headers["content-security-policy"]


def test_a_session_needs_its_csrf_token_and_ends_at_logout(api):
    assert api.get("/session").json()["name"] is None
    response = log_in(api)
    assert "HttpOnly" in response.headers["set-cookie"]
    csrf = {"X-CSRF-Token": response.json()["csrf_token"]}
    assert api.get("/session").json() == response.json()
    for headers in ({}, {"X-CSRF-Token": "wrong"}, csrf | {"Origin": "http://site.example"}):
        assert api.post("/jobs", json=job_json(), headers=headers).status_code == 403
    assert api.post("/jobs", json=job_json(), headers=csrf).status_code == 201
    assert api.get("/jobs/1").json()["submitter"] == "member"

    cookie = api.cookies["bseplus_session"]
    assert api.get("/jobs", headers=bearer(cookie)).status_code == 401
    assert api.delete("/session", headers=csrf).status_code == 204
    assert api.get("/jobs", headers={"Cookie": f"bseplus_session={cookie}"}).status_code == 401


def test_a_session_ends_with_age_or_a_new_password(db, api):
    log_in(api)
    with db.write() as session:
        past = datetime(2000, 1, 1, tzinfo=UTC)
        session.execute(update(CredentialRow).filter_by(kind="session").values(expires_at=past))
    assert api.get("/jobs").status_code == 401
    log_in(api)
    assert api.get("/jobs").status_code == 200
    with db.write() as session:
        accounts.set_password(session, "member", "pässwörd of mine")
        assert accounts.get(session, "member").password_hash.startswith("$argon2id$")
    assert api.get("/jobs").status_code == 401
    assert log_in(api).status_code == 401
    assert log_in(api, password="pässwörd of mine").status_code == 200


def test_logins_are_rate_limited_and_do_not_tell_who_exists(api):
    assert log_in(api, "nobody").json() == log_in(api, password="wrong").json()
    assert [log_in(api, password="wrong").status_code for _ in range(5)] == [401] * 4 + [429]
    assert log_in(api).status_code == 429
    assert log_in(api, "admin").status_code == 200


def test_tokens_are_stored_hashed_and_can_be_revoked(db, api, tokens):
    made = api.post("/tokens", json={"name": "laptop"}, headers=bearer(tokens["viewer"])).json()
    listed = api.get("/tokens", headers=bearer(made["token"]))
    assert listed.json()[-1]["name"] == "laptop" and made["token"] not in listed.text
    with db.read() as session:
        assert made["token"] not in str(session.execute(select(CredentialRow.__table__)).all())
    assert api.delete(f"/tokens/{made['id']}", headers=bearer(made["token"])).status_code == 204
    assert api.get("/jobs", headers=bearer(made["token"])).status_code == 401

    with db.write() as session:
        accounts.disable(session, "member")
    assert api.get("/jobs", headers=bearer(tokens["member"])).status_code == 401
    assert log_in(api).status_code == 401
