"""Saxon-HE as a worker of `twigdb-bench compare`; bench/src/peers/worker.rs gives the protocol."""

import sys
import time
from pathlib import Path

from saxonche import (  # type: ignore[import-not-found]
    PySaxonApiError,
    PySaxonProcessor,
    PyXdmNode,
)


def run(saxon: PySaxonProcessor, document: PyXdmNode, query: str) -> tuple[float, str]:
    """Compile, run and serialise once."""
    processor = saxon.new_xquery_processor()
    processor.set_context(xdm_item=document)
    start = time.perf_counter()
    answer = processor.run_query_to_string(query_text=query, encoding="utf-8")
    return time.perf_counter() - start, answer or ""


def main() -> None:
    saxon = PySaxonProcessor(license=False)
    start = time.perf_counter()
    document = saxon.parse_xml(xml_file_name=sys.argv[1])
    print("ready", time.perf_counter() - start, flush=True)
    for request in sys.stdin:
        name, count = request.split()
        query = Path(f"{name}.xq").read_text(encoding="utf-8")
        times = []
        try:
            for _ in range(int(count)):
                seconds, answer = run(saxon, document, query)
                times.append(seconds)
        except PySaxonApiError as error:
            print("error", *str(error).split(), flush=True)
            continue
        Path(f"{name}.out").write_text(answer, encoding="utf-8")
        print("best", min(times), flush=True)


if __name__ == "__main__":
    main()
