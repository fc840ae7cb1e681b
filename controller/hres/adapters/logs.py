"""Logs go to standard error: readable on a terminal, one JSON object a line anywhere else."""

import contextlib
import logging
import sys
from typing import Literal

# structlog imports rich wherever that is installed, which would cost a gateway 7 MB for tracebacks that we do not use.
_hides_rich = sys.modules.setdefault("rich", None) is None  # type: ignore[arg-type]
import structlog  # noqa: E402
from structlog.typing import Processor  # noqa: E402

if _hides_rich:
    del sys.modules["rich"]

log = structlog.get_logger()

LogFormat = Literal["auto", "json", "text"]


class _Stderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        with contextlib.suppress(OSError, ValueError):  # a full disk or a closed pipe must not stop control
            sys.stderr.write(f"{self.format(record)}\n")
            sys.stderr.flush()


def configure_logs(level: str = "info", style: LogFormat = "auto") -> None:
    """Sends our logs, and the warnings of libraries, through one renderer."""
    terminal = sys.stderr.isatty()
    renderers: list[Processor] = [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
    if style == "text" or (style == "auto" and terminal):
        # A plain traceback shows no local variables, one of which could be a password.
        renderers = [structlog.dev.ConsoleRenderer(colors=terminal, exception_formatter=structlog.dev.plain_traceback)]
    stamps: list[Processor] = [structlog.stdlib.add_log_level, structlog.processors.TimeStamper(fmt="iso")]
    structlog.configure(
        processors=[*stamps, structlog.stdlib.ProcessorFormatter.wrap_for_formatter],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: logging.getLogger("hres"),
    )
    handler = _Stderr()
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            foreign_pre_chain=stamps,
            processors=[structlog.stdlib.ProcessorFormatter.remove_processors_meta, *renderers],
        )
    )
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("hres").setLevel(logging.DEBUG)
    logging.captureWarnings(True)
