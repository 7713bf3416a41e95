"""Makes a public name in inline code, such as `LIF` or `st.load`, a link to its entry in the API reference."""

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

from spike_turnover.support.public import PUBLIC

_NO_LINKS_WITHIN = (nodes.reference, nodes.title, addnodes.pending_xref, addnodes.desc_signature)


def entries_by_spelling() -> dict[str, str]:
    """For each way in which the manual writes a public name, the full name of its entry."""
    entries = {}
    for section in PUBLIC.values():
        for listed_name, members in section.items():
            full_name, short_name = f"spike_turnover.{listed_name}", listed_name.rpartition(".")[2]
            spellings = [full_name, f"st.{listed_name}"]
            # A plain word, such as `mean` or `capacity`, may as well be a setting or a command.
            if "_" in short_name or short_name[0].isupper():
                spellings.append(short_name)
            for spelling in spellings:
                entries[spelling] = full_name
                entries |= {f"{spelling}.{member}": f"{full_name}.{member}" for member in members.split()}
    return entries


ENTRIES = entries_by_spelling()


def link_names(app: Sphinx, page: nodes.document) -> None:
    for code in list(page.findall(nodes.literal)):
        spelling = code.astext().partition("(")[0]
        if spelling in ENTRIES and not isinstance(code.parent, _NO_LINKS_WITHIN):
            link = addnodes.pending_xref(refdomain="py", reftype="obj", reftarget=ENTRIES[spelling], refwarn=True)
            code.parent.replace(code, link)
            link.append(code)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("doctree-read", link_names)
    return {"parallel_read_safe": True}
