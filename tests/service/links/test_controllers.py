import asyncio
import socket
import ssl
import sys
from contextlib import ExitStack, asynccontextmanager
from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from rbc.line import parse_line
from rbc.line.input.textfile import InputError
from rbc.service import Service
from rbc.sim.trackside.object_controller import ObjectControllers
from tests.eulynx.kit import FILE, PLANNED, load
from tests.protocol.eulynx.wire import framed, raw, section, tds
from tests.rig import junction
from tests.service.journal.recordings import rbc
from tests.service.rig import HOST, PATIENCE, until

EVERYTHING = FILE.replace("{ TJ", '{ TW = "TW", TM = "TM", TJ')
DETECTION = FILE.rpartition("[[controller]]")[0]
LEFT = {"type": "request_point", "id": "P1", "position": "left"}


@pytest.fixture
def line():
    return parse_line(junction(**PLANNED))


@pytest.fixture
def configured(tmp_path, line):
    def configured(text):
        with ExitStack() as stack:
            for port in ("7921", "7922"):
                free = stack.enter_context(socket.create_server((HOST, 0))).getsockname()[1]
                text = text.replace(f"= {port}\n", f"= {free}\n")
        return load(tmp_path, text, line)

    return configured


def links(clients):
    return {each["link"] for each in clients.ports.state()["controllers"].values()}


async def becomes(clients, kind, name, value):
    await until(lambda: clients.ports.state()[kind].get(name) == value)


@asynccontextmanager
async def scripted(file):
    """A controller that the test plays in bytes. Gives a function that waits for the next call."""
    calls, writers = asyncio.Queue(), []

    async def initialised():
        async with asyncio.timeout(PATIENCE):
            reader, writer = await calls.get()
            writers.append(writer)
            assert await reader.readexactly(46) == framed(raw(0x20, 0x24, "RBC", "TDS1", "01"))
            writer.write(framed(tds(0x25, "02 01 00")))
            assert await reader.readexactly(45) == framed(raw(0x20, 0x21, "RBC", "TDS1"))
        writer.write(framed(tds(0x22), b"", section("G1", 1), tds(0x23)))
        return reader, writer

    port = file.controllers[0].port
    server = await asyncio.start_server(lambda *ends: calls.put_nowait(ends), HOST, port)
    try:
        yield initialised
    finally:
        server.close()
        for writer in writers:
            writer.transport.abort()


async def test_plan_execution_runs_on_controllers_alone_and_replays(
    running, configured, tmp_path, logged
):
    file, data = configured(EVERYTHING), tmp_path / "data"
    async with running(controllers=file, data=data) as clients:
        await until(lambda: len(logged("controller_unreachable")) == 2)
        status, answer = await clients.json("GET", "/readyz")
        assert (status, "TDS1, W1" in answer["message"]) == (503, True)
        async with ObjectControllers(file, move_time=0.05) as field:
            await until(lambda: links(clients) == {"up"})
            assert await clients.status("/readyz") == 200
            assert (await clients.state())["interlocking_needed"] is False
            field.order("jam P1")
            assert (await clients.json("POST", "/api/commands", json=LEFT))[0] == 200
            await until(lambda: logged("point_movement_failed"))
            field.order("repair P1")
            assert (await clients.json("POST", "/api/commands", json=LEFT))[0] == 200
            await becomes(clients, "points", "P1", "left")
            field.order("occupy TL")
            await becomes(clients, "ttd", "TL", "occupied")
            field.order("drop W1")
            await until(lambda: len(logged("controller_up")) == 3)
            assert (await clients.state())["points"] == {"P1": "left"}
        await until(lambda: links(clients) == {"down"})
        state = await clients.state()
        assert (set(state["ttd"].values()), state["points"]) == ({"occupied"}, {"P1": "unknown"})
    assert "no difference" in rbc("replay", data).stdout
    listing = rbc("journal", data, "--kind", "telegram").stdout
    assert "SCI-P RBC > W1: MovePoint position=left" in listing
    assert raw(0x40, 0x01, "RBC", "W1", "02").hex() in rbc("journal", data, "--json").stdout


@pytest.mark.parametrize(
    ("data", "reason", "farewell"),
    [
        (b"", "nothing was heard for 0.5 s", None),
        (framed(section("G1", 1))[:20], "nothing was heard for 0.5 s", None),
        (b"HTTP/1.1 400", "a frame begins with 48 54", None),
        (framed(section("G1", 7)), "byte 43", "02"),
        (bytes(8000), "more frames than", None),
    ],
    ids=["silent", "cut short", "unframed", "unreadable", "flood"],
)
async def test_a_silent_or_faulty_link_is_closed_and_called_again(
    running, configured, logged, data, reason, farewell
):
    file = configured(DETECTION + "timeout = 0.5")
    async with scripted(file) as call, running(controllers=file) as clients:
        reader, writer = await call()
        await becomes(clients, "ttd", "TJ", "free")
        assert await clients.status("/readyz") == 503  # the interlocking has elements too
        writer.write(data)
        await until(lambda: logged("controller_down"))
        assert reason in logged("controller_down")[0]["reason"]
        assert clients.ports.state()["ttd"]["TJ"] == "occupied"
        if farewell:
            assert await reader.read() == framed(raw(0x20, 0x27, "RBC", "TDS1", farewell))
        await call()
        await becomes(clients, "ttd", "TJ", "free")


async def test_heartbeats_keep_a_link_up_and_a_stop_closes_it(running, configured, logged):
    file = configured(DETECTION + "timeout = 0.6")
    async with scripted(file) as call:
        async with running(controllers=file):
            reader, writer = await call()
            for _ in range(9):
                writer.write(b"\0\0")
                await asyncio.sleep(0.1)
        assert await reader.read() == framed(raw(0x20, 0x27, "RBC", "TDS1", "04"))
    assert logged("controller_down") == []


def certify(folder, name):
    """A self-signed certificate, which is thus its own CA."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    day, pem = timedelta(1), serialization.Encoding.PEM
    certificate = (
        x509.CertificateBuilder(subject, subject, key.public_key(), 1, now - day, now + day)
        .add_extension(x509.SubjectAlternativeName([x509.DNSName(name)]), critical=False)
        .sign(key, hashes.SHA256())
    )
    (folder / f"{name}.pem").write_bytes(certificate.public_bytes(pem))
    (folder / f"{name}.key").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )


OWN = 'certificate = "rbc.pem", key = "rbc.key"'


@pytest.mark.parametrize(
    ("tls", "refusal"),
    [
        (f'ca = "oc.pem", server_name = "oc", {OWN}', None),
        (f"verify = false, {OWN}", None),
        (f'server_name = "oc", {OWN}', "its certificate is refused"),
        (f'ca = "rbc.pem", server_name = "oc", {OWN}', "its certificate is refused"),
        (f'ca = "oc.pem", {OWN}', "mismatch"),
        ('ca = "oc.pem", server_name = "oc"', ""),
    ],
)
async def test_tls_checks_both_ends(running, configured, tmp_path, logged, tls, refusal):
    certify(tmp_path, "oc")
    certify(tmp_path, "rbc")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "oc.pem", tmp_path / "oc.key")
    context.load_verify_locations(tmp_path / "rbc.pem")
    context.verify_mode = ssl.CERT_REQUIRED
    file = configured(f"{DETECTION}tls = {{ {tls} }}")

    def failures():
        return logged("controller_unreachable") + logged("controller_down")

    async with ObjectControllers(file, tls=context), running(controllers=file) as clients:
        if refusal is None:
            await becomes(clients, "ttd", "TJ", "free")
        else:
            await until(failures)
            assert refusal in failures()[0]["reason"]
            assert logged("controller_up") == []


@pytest.mark.parametrize(
    ("tls", "cause"),
    [
        ('ca = "none.pem"', "none.pem is not a file"),
        ('ca = "oc.key"', "no readable PEM certificate"),
        ('certificate = "oc.pem", key = "rbc.key"', "with its own key"),
    ],
)
def test_unusable_tls_files_refuse_the_start(configured, tmp_path, line, tls, cause):
    certify(tmp_path, "oc")
    certify(tmp_path, "rbc")
    with pytest.raises(InputError, match=f"TDS1: tls: .*{cause}"):
        Service(line, controllers=configured(f"{DETECTION}tls = {{ {tls} }}"))


async def test_the_command_takes_orders_on_standard_input(running, configured):
    file, pipe = configured(FILE), asyncio.subprocess.PIPE
    command = ["-m", "rbc", "controller", file.source, "--duration", "30"]
    process = await asyncio.create_subprocess_exec(
        sys.executable, *command, stdin=pipe, stdout=pipe, stderr=pipe
    )
    try:
        assert b"listening" in await process.stdout.readline()
        async with running(controllers=file) as clients:
            await becomes(clients, "ttd", "TL", "free")
            process.stdin.write(b"occupy TLL\r\n\nOccupy TL\r\n")
            await becomes(clients, "ttd", "TL", "occupied")
    finally:
        process.terminate()
    assert await process.wait() == 0
    assert await process.stderr.read() == b'the file has no TTD "TLL"; did you mean "TL"?\n'
