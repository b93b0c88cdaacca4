"""Writes the .env and grafana.env that compose.yaml reads, here: python deploy/prepare.py [SITE_FOLDER]

Secrets that are already there are kept, as InfluxDB and Grafana take them only at their first start.
"""

import re
import secrets
import sys
from pathlib import Path
from urllib.parse import urlsplit

from alerting.settings import AlertingSettings, Smtp
from linewalker.runtime.settings import read_settings
from pipeline.errors import InputError
from pipeline.output import save_file
from pipeline.reading import exists, read_text

DEMO_SITE = Path(__file__).resolve().parent / "demo"
SECRETS = ("INFLUX_PASSWORD", "INFLUX_TOKEN", "GRAFANA_PASSWORD", "GRAFANA_SECRET_KEY")
# Outside single quotes, Compose takes `$` to start a variable and ` #` a comment; in double quotes `\` is an escape.
READ_AS_TYPED = re.compile(r"""'([^']|\\')*'|"[^"$\\]*"|(?!['"]|.* #)[^$]*""")
SETTING = re.compile(r"""(?:export\s+)?([\w.-]+)\s*[=:]\s*(?:'((?:\\'|[^'])*)'.*|"([^"]*)".*|(.*?)(?:\s+#.*)?)""")


def check_site(folder: Path) -> None:
    """The settings must suit the containers, where a mistake would show only as a service that never gets well."""
    path = folder / "linewalker.toml"
    settings = read_settings(path)
    settings.read_lines()
    store, console = settings.historian, settings.console
    needs = {
        '[historian] url = "http://influxdb:8086"': store.url == "http://influxdb:8086",
        '[historian] token = { env = "INFLUX_TOKEN" }': store.token and store.token.env == "INFLUX_TOKEN",
        '[historian] org = "linewalker"': store.org == "linewalker",
        '[historian] bucket = "linewalker"': store.bucket == "linewalker",
        '[console] host = "0.0.0.0"': console.host == "0.0.0.0",
        "[console] port = 8470": console.port == 8470,
        'state_dir = "state"': settings.state_dir == folder / "state",
        "its line files in its own folder": folder == DEMO_SITE
        or all(each.resolve().is_relative_to(folder) for each in settings.lines),
    }
    if unmet := [need for need, met in needs.items() if not met]:
        raise InputError(f"{path}: to run in the containers it needs {'; '.join(unmet)}.")


def read_rows(path: Path) -> list[str]:
    """A file that is there and cannot be read must not be taken for absent, or its secrets would be made anew."""
    if not exists(path) and not path.is_symlink():
        return []
    text = read_text(path)
    rows = text.removesuffix("\n").split("\n") if text else []
    for number, row in enumerate(rows, 1):
        if re.search("[\0\ufffd]", row) and not row.lstrip().startswith("#"):
            raise InputError(f"{path}, line {number}: the text is not UTF-8. Save the file as UTF-8.")
    return rows


def check_secrets(path: Path) -> None:
    """Compose would pass on a password cut short, and log the rest of it as the name of an unknown variable."""
    for number, row in enumerate(read_rows(path), 1):
        if not row.lstrip().startswith("#") and not READ_AS_TYPED.fullmatch(row.partition("=")[2].strip()):
            raise InputError(
                f"{path}, line {number}: Compose would not read this value as typed. "
                "Put it in single quotes, with a backslash before any single quote inside it."
            )


def mail_variables(smtp: Smtp | None, folder: Path) -> dict[str, str]:
    """Grafana's own names for the mail server. It fetches the password itself, so that no second file holds it."""
    if smtp is None:
        return {}
    variables = {
        "GF_SMTP_HOST": f"[{smtp.host}]:{smtp.port}" if ":" in smtp.host else f"{smtp.host}:{smtp.port}",
        "GF_SMTP_FROM_ADDRESS": smtp.sender,
        "GF_SMTP_FROM_NAME": "Linewalker",
        "GF_SMTP_STARTTLS_POLICY": "NoStartTLS" if smtp.security == "none" else "MandatoryStartTLS",
    }
    if smtp.user is not None and smtp.password:
        file = smtp.password.file
        if file and file.is_relative_to(folder):
            file = Path("/site") / file.relative_to(folder)
        password = f"$__file{{{file.as_posix()}}}" if file else f"$__env{{{smtp.password.env}}}"
        variables |= {"GF_SMTP_USER": smtp.user, "GF_SMTP_PASSWORD": password}
    return variables


def warnings(alerting: AlertingSettings, secrets_file: Path) -> list[str]:
    """What would start, and then not reach anyone."""
    found = []
    own_server = exists(secrets_file) and re.search(r"^\s*GF_SMTP_HOST\b", read_text(secrets_file), re.MULTILINE)
    if alerting.via == "grafana" and any(each.kind == "email" for each in alerting.channels) and not own_server:
        if alerting.smtp is None:
            found.append("Grafana has no mail server, so no e-mail will be sent. Add [alerting.smtp].")
        elif alerting.smtp.security == "ssl" and alerting.smtp.port != 465:
            found.append('Grafana speaks "ssl" only on port 465, so no e-mail will be sent. Use that, or "starttls".')
    if alerting.annotations and urlsplit(alerting.annotations.url).hostname in ("127.0.0.1", "localhost", "::1"):
        found.append('In a container, annotations need [alerting.annotations] url = "http://grafana:3000".')
    return found


def prepare(env_file: Path, site: Path | None) -> None:
    rows = read_rows(env_file)
    known = dict(map(_setting, rows))
    folder = (site or Path(known.get("LINEWALKER_SITE") or DEMO_SITE)).resolve()
    check_site(folder)
    check_secrets(folder / "secrets.env")
    (folder / "state").mkdir(exist_ok=True)  # a volume cannot make its own mount point in a read-only folder

    ours = {name: secrets.token_hex(24) for name in SECRETS if not known.get(name)}
    ours |= {"LINEWALKER_SITE": _quoted(str(folder)), "COMPOSE_PROFILES": "demo" if folder == DEMO_SITE else ""}
    kept = [row for row in rows if _setting(row)[0] not in ours]
    text = "\n".join([*kept, *(f"{name}={value}" for name, value in ours.items()), ""])
    save_file(env_file, text.encode(), private=True)

    alerting = read_settings(folder / "linewalker.toml").alerting
    mail = mail_variables(alerting.smtp if alerting.via == "grafana" else None, folder)
    text = "".join(f"{name}={_quoted(value)}\n" for name, value in mail.items())
    save_file(env_file.with_name("grafana.env"), text.encode())
    for warning in warnings(alerting, folder / "secrets.env"):
        print(f"WARNING: {warning}", file=sys.stderr)


def _quoted(text: str) -> str:
    return "'" + text.replace("'", "\\'") + "'"


def _setting(row: str) -> tuple[str, str]:
    """The name and value, as Compose reads them. A comment or an empty row has neither."""
    found = SETTING.fullmatch(row.strip())
    if not found:
        return "", ""
    name, single, double, bare = found.groups("")
    return name, single.replace("\\'", "'") or double or bare


if __name__ == "__main__":
    try:
        prepare(Path(".env"), Path(sys.argv[1]) if sys.argv[1:] and sys.argv[1] else None)
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
