"""Records put straight into the store, and an API over them, for tests that need no calculation."""

import io

import numpy as np
from fastapi.testclient import TestClient

from bseplus.jobs.job import Job
from bseplus.jobs.methods import PAPER_METHODS
from bseplus.planning.resolve import resolve
from bseplus.spectra.results import Result
from bseplus_api.app import create_app
from bseplus_api.service import Service
from bseplus_api.settings import ApiSettings
from bseplus_store import attempts, jobs, spectra
from bseplus_store.attempts import Ending
from bseplus_store.broker import Broker
from tests.analysis.samples import make_result, make_spectrum, pole

TABLE = b"energy (eV),counts\n1.0,10\n2.0,30\n3.0,20\n4.0,25\n"


def job_json(material="MoS2", q=(0.06,), **fields):
    points = [{"magnitude": magnitude} for magnitude in q]
    return {"material": {"builtin": material}, "q_points": points} | fields


def submit(db, submitter="local", limit=100, **fields):
    job = Job.parse(job_json(**fields))
    with db.write() as session:
        return jobs.submit(session, job, resolve(job), submitter, limit)[0].id


def claim(db, job_id, worker="node", lease=600):
    with db.write() as session:
        return attempts.claim(session, job_id, worker, 1, lease)


def finish(db, held, *ending, max_attempts=3, **fields):
    with db.write() as session:
        attempts.finish(session, held, Ending(*ending, **fields), "the log", max_attempts)


def row(db, job_id):
    with db.read() as session:
        return jobs.get(session, job_id)


def store_spectra(db, held, model=b"model", order=list, methods=PAPER_METHODS, **changes):
    with db.read() as session:
        plan = jobs.plan_of(jobs.get(session, held.job_id))
    energy = np.linspace(0, 10, 21)
    x = {method: pole(energy, 2, 1 + n, 0.5) for n, method in enumerate(methods)}
    made = [make_spectrum(plan, energy, x, i, **changes) for i in range(len(plan.q_points))]
    for spectrum in order(made):
        with db.write() as session:
            spectra.add(session, held, spectrum, io.BytesIO(model))
    return made


def done_job(db, submitter="local", model=b"model", methods=PAPER_METHODS, **fields):
    held = claim(db, submit(db, submitter, **fields))
    result = make_result(store_spectra(db, held, model, methods=methods))
    finish(db, held, "done", result_json=result.model_dump_json(exclude={"spectra"}))
    return held.job_id


def store_folder(db, folder, submitter="local"):
    """A result folder, as a job that is done. Returns its result."""
    result, job = Result.load(folder), Job.load(folder / "engine-job.json")
    with db.write() as session:
        job_id = jobs.submit(session, job, resolve(job), submitter, 100)[0].id
    held = claim(db, job_id)
    for spectrum in result.spectra:
        with db.write() as session, (folder / f"model-{spectrum.index}.npz").open("rb") as model:
            spectra.add(session, held, spectrum, model)
    finish(db, held, "done", result_json=result.model_dump_json(exclude={"spectra"}))
    return result


def client(db, valkey, **settings):
    """A client of the API, which runs in this process and has no worker."""
    app = create_app(Service(ApiSettings(**settings), db, Broker(valkey.url)))
    return TestClient(app, base_url="http://127.0.0.1/api/v1")


def upload(api, content=TABLE, filename="loss.csv", **fields):
    form = {"material": "MoS2", "q": 0.06} | fields
    return api.post("/experiments", data=form, files={"file": (filename, content)})
