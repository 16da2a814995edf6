"""What each group of claims is for, for a reader who does not have the paper at hand."""

PURPOSES = {
    "section-vii": "The paper's experiment recovers a sparse x from measurements that pass through a sigmoid.",
    "claim-1": "The paper's main result says that state evolution (Algorithm 3) predicts GAMP on large problems.",
    "limit": "The theory is for an infinite number n of unknowns, so these claims test how a growing n approaches it.",
    "exact": "GAMP approximates belief propagation (BP) and exact inference, which small problems let us compute.",
    "algorithm-1": "The solver must take the steps of the paper's GAMP with a variance for each component.",
    "algorithm-2": "The solver must take the steps of the paper's GAMP with one shared variance.",
    "algorithm-3": "The package's state evolution, which predicts GAMP's error, must follow the paper's equations.",
    "sum-product": "Sum-product GAMP approximates posterior means, so its scalar steps must compute them correctly.",
    "max-sum": "Max-sum GAMP seeks the most probable x, so its scalar steps must maximise correctly.",
    "gaussian-row": "A Gaussian's mean is also its most probable value, so the two kinds of GAMP must agree on it.",
    "table-i": "The paper's Table I defines GAMP's scalar steps g_in and g_out, which each built-in model must obey.",
    "lemma-1": "Max-sum GAMP gets its variances from the derivatives of a scalar maximisation.",
    "lemma-2": "Sum-product GAMP gets its means and variances from the derivatives of a normalising constant.",
    "stein": "Stein's lemma turns a correlation with a Gaussian variable into a mean slope, as state evolution needs.",
    "matched": "If GAMP knows the true models, it denoises x plus Gaussian noise (α^r = 1), and knows its own error.",
    "awgn": "With additive white Gaussian noise, GAMP and its state evolution must reduce to known results on AMP.",
    "fixed-point": "The point at which GAMP or state evolution comes to rest must agree with results found otherwise.",
    "claim-2": "The paper derives state evolution from a more general recursion, whose iterates must become Gaussian.",
    "lemma-3": "In the general recursion behind the proof, multiplying by A keeps the covariances between iterations.",
    "embedding": "The proof of state evolution needs GAMP to be a special case of a more general recursion.",
    "definition": "Each prior and channel must be the distribution that its documentation describes.",
    "closed-form": "In special cases the theory has an explicit formula, which the general code must reproduce.",
    "equivalence": "Two ways to state or compute the same problem must give the same answer.",
    "scalar-model": "State evolution describes one typical component, from which every measure of error must follow.",
    "solve": "The options and defaults of gamp.solve must do what the manual says.",
    "vamp": "VAMP, a relative of GAMP for ill-conditioned matrices, must follow its own equations and predictions.",
    "literature": "The package must reproduce numbers that others have published.",
    "spectral": "Phase retrieval starts from an eigenvector of the data, whose quality the theory must predict.",
    "complex": "The models, the solvers and the predictions must also be right for complex numbers.",
    "learning": "GAMP can learn its models' parameters by expectation-maximisation (EM), and the theory predicts how.",
    "inference": "P-values, intervals and probabilities from one data set must be right as often as they say.",
    "structure": "The theory must also hold for matrices with blocks, for codes, and for denoisers of whole signals.",
    "crossings": "Features that work alone must also give right predictions when two of them are combined.",
}
SYMBOLS = (
    "The manual's glossary defines the common symbols, such as τ^r and α^r. The paper (arXiv:1010.5141) defines the"
    ' others, at the place given under "In the paper". Numbers such as (53) are its equations.'
)


def group_of(name: str) -> str:
    """The part of a claim's id before the first dot."""
    return name.partition(".")[0]
