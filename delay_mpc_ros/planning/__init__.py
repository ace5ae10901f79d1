"""What proposes a plan: QPs, targets and recovery. No proof trusts anything here."""
