from bench.parts import run_parts

from . import __doc__ as description
from . import pages, searches, upserts

parts = {"searches": searches.main, "upserts": upserts.main, "pages": pages.main}
run_parts("web", str(description), parts)
