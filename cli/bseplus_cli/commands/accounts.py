import argparse
import getpass
import sys
from contextlib import closing

from bseplus.errors import InputError
from bseplus_cli import options, terminal

ROLES = ("viewer", "member", "admin")


def add_parser(subparsers: options.Subparsers) -> None:
    parser = subparsers.add_parser(
        "accounts",
        help="manage accounts and API tokens",
        description="Works on the database itself. A password is asked for, or read from a pipe.",
    )
    options.add_data(parser)
    parser.set_defaults(func=run)
    actions = parser.add_subparsers(dest="action", metavar="ACTION", required=True)

    def action(name: str, text: str, *, named: bool = True) -> argparse.ArgumentParser:
        sub = actions.add_parser(name, help=text, description=text)
        if named:
            sub.add_argument("name")
        options.add_data(sub, default=argparse.SUPPRESS)
        return sub

    action("list", "list accounts and their tokens", named=False)
    action("add", "add an account").add_argument("--role", choices=ROLES, default="member")
    action("password", "set a password, and end the account's sessions")
    action("role", "change a role").add_argument("role", choices=ROLES)
    action("disable", "lock an account out and revoke its tokens")
    action("enable", "let a disabled account log in again")
    action("token", "print a new API token").add_argument("--label", default="", help="its purpose")
    action("revoke", "revoke an API token", named=False).add_argument("id", type=options.record_id)


def run(args: argparse.Namespace) -> int:
    from bseplus_store import accounts

    password = _ask_password() if args.action in ("add", "password") else ""
    lines = []
    with closing(options.open_database(args)) as db, db.write() as session:
        match args.action:
            case "add":
                accounts.create(session, args.name, password, args.role)
                lines.append(f"Added {args.name} as {args.role}.")
            case "password":
                accounts.set_password(session, args.name, password)
            case "role":
                accounts.get(session, args.name).role = args.role
            case "disable":
                accounts.disable(session, args.name)
            case "enable":
                accounts.get(session, args.name).disabled = False
            case "token":
                lines.append(accounts.create_token(session, args.name, args.label)[1])
            case "revoke":
                session.delete(accounts.get_token(session, args.id))
            case "list":
                for account in accounts.everyone(session):
                    lines.append(f"{account.name}  {account.role}{'  disabled' * account.disabled}")
                    lines += [
                        f"  token {token.id}  {token.created_at:%Y-%m-%d}  {token.name}"
                        for token in accounts.tokens(session, account.name)
                    ]
    for line in lines:
        print(terminal.printable(line))
    return 0


def _ask_password() -> str:
    if not sys.stdin.isatty():
        return sys.stdin.readline().rstrip("\r\n")
    password = getpass.getpass("Password: ")
    if password != getpass.getpass("Once more: "):
        raise InputError("The two passwords differ.")
    return password
