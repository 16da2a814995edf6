"""All that a claim is written with. The folder itself imports none of it, so that reading a report stays light."""

from validation._ledger.claim import Claim, Evidence, beyond_paper
from validation._ledger.examples import Each, Strategy, drive
from validation._ledger.finding import Finding, known
from validation._ledger.properties import for_all
from validation._ledger.run import Run
from validation._ledger.sequential import Experiment, Look, decide
from validation._ledger.subject import Subject, in_subclass, quiet_state_evolution
