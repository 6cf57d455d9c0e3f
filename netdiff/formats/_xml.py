"""XML files, read element by element, with the line of each for messages."""

from collections.abc import Callable
from typing import NoReturn
from xml.parsers import expat

from netdiff.formats._text import Text


class XmlParser:
    """Passes the parts of a document to handlers. A tag comes without its namespace."""

    def __init__(self, text: Text) -> None:
        self._text, self._content = text, text.content.lstrip()
        self._skipped = text.content.count("\n", 0, len(text.content) - len(self._content))
        self._expat = expat.ParserCreate(namespace_separator=" ")

    @property
    def line(self) -> int:
        """The line that is being read."""
        return self._expat.CurrentLineNumber + self._skipped

    def parse(
        self,
        start: Callable[[str, dict[str, str]], None],
        end: Callable[[str], None] | None = None,
        characters: Callable[[str], None] | None = None,
    ) -> None:
        """Read the whole document. Entities are refused, since they can expand without limit."""
        self._expat.StartElementHandler = lambda tag, own: start(tag.rpartition(" ")[2], own)
        self._expat.EndElementHandler, self._expat.CharacterDataHandler = end, characters
        self._expat.EntityDeclHandler = self._refuse_entities
        try:
            self._expat.Parse(self._content, True)
        except expat.ExpatError as error:
            raise ValueError(
                f"{self._text.at(error.lineno + self._skipped)}: {expat.ErrorString(error.code)}; "
                "the XML is truncated or malformed, so save it again"
            ) from None

    def _refuse_entities(self, *_: object) -> NoReturn:
        raise ValueError(
            f"{self._text.at(self.line)}: netdiff reads no XML entities; save it without them"
        )
