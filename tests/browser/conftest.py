import os
import shutil
import subprocess
import sys
import warnings

import pytest
from playwright.sync_api import Error, sync_playwright

from support import servers
from support.driver import Tab

NAMES = (
    "chromium",
    "chromium-browser",
    "google-chrome",
    "google-chrome-stable",
    "chrome",
    "msedge",
)
# Chromium takes the last such flag only, so this repeats what Playwright switches off. It adds the
# pages behind the address bar, which cost a second of processor time for each new window.
DISABLED_FEATURES = (
    "--disable-features=AvoidUnnecessaryBeforeUnloadCheckSync,DestroyProfileOnBrowserClose,"
    "HttpsUpgrades,HttpsFirstBalancedModeAutoEnable,LensOverlay,MediaRouter,PaintHolding,"
    "SuppressFullscreenFromUnfocusedView,ThirdPartyStoragePartitioning,"
    "AvoidCorsURLLoaderRestartOnRedirect,TcpPortRandomizationWin,OptimizationHints,"
    "NetworkTimeServiceQuerying,AimEnabled,PreconnectToSearch,msForceBrowserSignIn,"
    "msEdgeUpdateLaunchServicesPreferredVersion,"
    "InitialWebUI,WebUIReloadButton,WebUIOmniboxPopup,WebUIOmniboxAimPopup,WebUIOmniboxFullPopup,"
    "PreloadTopChromeWebUI"
)


def launch(playwright):
    """The Chromium in METAPOP_CHROMIUM, else one on PATH, else Playwright's own."""
    path = os.environ.get("METAPOP_CHROMIUM") or next(filter(None, map(shutil.which, NAMES)), None)
    if path is None and not os.path.exists(playwright.chromium.executable_path):  # noqa: PTH110
        subprocess.run([sys.executable, "-m", "playwright", "install", "chromium"], timeout=600)
    return playwright.chromium.launch(executable_path=path, args=[DISABLED_FEATURES])


@pytest.fixture(scope="package")
def browser():
    with sync_playwright() as playwright:
        try:
            browser = launch(playwright)
        except (Error, subprocess.TimeoutExpired) as error:
            message = (
                "BROWSER TESTS SKIPPED: no Chromium could be started. Install one, or set "
                f"METAPOP_CHROMIUM to its path. ({str(error).splitlines()[0]})"
            )
            if os.environ.get("CI"):
                pytest.fail(message)
            warnings.warn(message, stacklevel=1)
            pytest.skip(message)
        yield browser
        browser.close()


@pytest.fixture(scope="package")
def server(browser):
    with servers.running() as server:
        yield server
        assert "Traceback" not in server.log, server.log


@pytest.fixture
def visit(browser, request):
    """Opens a tab. Any outside request or console error in it fails the test."""
    tabs = []

    def open_tab(address="", **options):
        url = (
            address
            if address.startswith("http")
            else request.getfixturevalue("server").url + address
        )
        tabs.append(Tab(browser, url, **options))
        return tabs[-1]

    yield open_tab
    for tab in tabs:
        tab.page.context.close()
    assert [problem for tab in tabs for problem in tab.problems] == []
