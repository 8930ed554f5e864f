"""XML documents, parsed without entities and without namespaces."""

from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from ...errors import DataError


def parse_xml(text: str) -> Element:
    try:
        root: Element = ElementTree.fromstring(text.lstrip(), forbid_dtd=True)
    except DefusedXmlException as error:
        raise DataError(
            "The document declares a document type or entities, which is past the limits of XML "
            "that is read. If it is a web page, download the data itself."
        ) from error
    except (ParseError, ValueError) as error:
        raise DataError(
            f"The XML is broken ({error}). It may be cut short, or a web page: download it again."
        ) from error
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def text_at(element: Element, *paths: str) -> str:
    """The text at the first of these paths that has any."""
    return next(filter(None, (element.findtext(path, "").strip() for path in paths)), "")
