"""Self-contained HTML pages."""

from multistage.core.exports import require_own

require_own("estimation")
