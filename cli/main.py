"""The `sibilus` command. Each subcommand imports what it needs when it runs, so that start-up is quick."""

import typer

from cli import accounts, service, train

app = typer.Typer(
    help="Home asthma monitoring: wheeze analysis, spirometry and on-call alerts.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


app.command()(train.train)
app.command()(train.evaluate)
app.command()(service.serve)
app.command()(service.worker)
app.command()(service.migrate)
app.add_typer(accounts.users_app, name="users")
app.add_typer(accounts.tokens_app, name="tokens")
