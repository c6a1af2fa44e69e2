"""A server without compiled kernels answers before it has them."""

import json
import urllib.request

from support import servers


def test_a_page_comes_at_once_and_progress_is_told(tmp_path):
    with servers.running(env={"NUMBA_CACHE_DIR": str(tmp_path)}) as server:
        page = urllib.request.urlopen(server.url).read().decode()
        progress = json.load(urllib.request.urlopen(server.url + "preparation"))
    assert 'id="preparation"' in page and 'id="stage"' in page
    assert not progress["has_first_view"] and progress["text"].startswith("Compiling")
