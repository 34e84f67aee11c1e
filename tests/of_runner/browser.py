"""Pages in a real browser."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

MARKUP = "</script><img src=x onerror=alert(1)>--><!--$x$"
needs_browser = pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")

_SWITCHES = [
    *("headless", "dump-dom", "disable-gpu", "disable-quic", "no-first-run", "disable-sync"),
    *("disable-background-networking", "disable-component-update", "user-data-dir=profile"),
    *("host-resolver-rules=MAP * ~NOTFOUND", "allow-file-access-from-files"),
    "virtual-time-budget=5000",
]
_FRAME = """<meta charset="utf-8"><iframe width="1200" src="%s"></iframe><pre></pre><script>
const settled = () => new Promise((done) => setTimeout(done, 20));
const visit = async (page) => { %s };
onload = () => visit(frames[0].document).catch(String).then((seen) => {
  document.querySelector("pre").textContent = JSON.stringify(seen);
});
</script>"""


def in_browser(path, script):
    """What the script returns. It sees the document as `page`, and may `await settled()`."""
    frame = Path("frame.html").resolve()
    frame.write_text(_FRAME % (Path(path).resolve().as_uri(), script))
    switches = _SWITCHES + ["no-sandbox"] * (os.geteuid() == 0)
    line = ["chromium", *(f"--{switch}" for switch in switches), frame.as_uri()]
    document = subprocess.run(line, capture_output=True, text=True, timeout=120, check=True).stdout
    return json.loads(html.unescape(re.search("<pre>(.*?)</pre>", document, re.DOTALL)[1]))
