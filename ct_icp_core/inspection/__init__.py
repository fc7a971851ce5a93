"""What a recording or a live topic holds, how it will be read, and what is wrong with it."""

from ct_icp_core.inspection.findings import Finding, Heard
from ct_icp_core.inspection.watch import StreamWatch

__all__ = ["Finding", "Heard", "StreamWatch"]
