"""Tell what the names of columns, and a few values, usually mean. Drafts and the checks of a mapping use this."""

import re

# All but the last of these patterns name amounts that are not what the insurer paid.
_PERSON = r"(patient|member|\bpat|\bpt|ptnt|mbr|bene(ficiary)?|\bmem|enrollee|subscriber|insured|self)"
PATIENT_SHARE = (
    r"deduct|ddctbl|\bded\b|co ?pay|co ?ins|out ?of ?pocket|\boop\b|cost ?shar|liab|lblty|resp"
    rf"|{_PERSON} ?(amt|amount)? ?(pa[iy]|pd|pmt|share|portion|owe)|paid ?(by)? ?{_PERSON}"
)
OTHER_PAYER = (
    r"\bcob|\btpl\b|\bohi\b"
    r"|(other|oth|prmry|secondary|third|prior) ?(payer|payor|pyr|ins|party|carrier|plan|paid)"
)
CHARGE = r"charge|chrg|\bchg|billed|\bbill\b|submit|sbmt|claimed|request|\bawp\b|list ?price|\bucr\b|usual"
ALLOWED = r"allow|alowd|\balw|\ballwd|eligible|\belig\b|approved|negotiated|contracted|covered ?(am|exp)"
NOT_A_PAYMENT = (
    r"discount|write ?off|adjust|\badj\b|denied|un ?paid|not ?(paid|covered)|non ?cov|disallow|outstanding|balance"
    r"|withh|premium|interest|\btax|saving|rebate|estimat|expected|\bytd\b|annual|cumul|lifetime|\bavg\b|average"
    r"|\bper\b|\brate\b|\bunit"
)
PAID = (
    r"paid|\bpd\b|pmt|pymt|pay(?!er|or|ee)|reimb|payer ?cov|net\b"
    r"|(plan|insurer|insurance|payer|payor|benefit) ?(am|cost|share|portion|resp|liab)"
)

# This names dates that are not those of the care.
PAPERWORK = (
    r"paid|\bpd\b|pay|pmt|process|adjud|receiv|recv|rcvd|submi|entry|entered|creat|updat|modif|load|\bpost|check"
    r"|remit|extract|report|billed|invoice|final|\betl\b|written|insert|approv|\brun\b"
)

UNPAID_STATUS = "dn?|den(y|ied|ial)?|rej(ect|ected)?|void(ed)?|revers(al|ed)|cancell?(ed)?|deleted"

SETTING_WORDS = {
    "inpatient": r"i|ip|inp|ipt|inpat|inpt|in ?patient.*|.* inpatient|hospitali[sz]ation|admission|21|60|61",
    "outpatient": r"o|op|out|outp|opt|outpt|outpat|out ?patient.*|.* outpatient|er|ed|emergency.*|asc|ambulatory"
    r"|19|2[234]|40",
    "professional": r"car|carr|b?carrier|pro|prof|professional.*|phys|physician.*|office.*|cms ?1500|hcfa.*|11|7[12]",
    "pharmacy": r"rx|ph|pharm|pharmacy.*|drugs?|pde|prescriptions?|ncpdp|part ?d",
}


def matches(name: str, pattern: str) -> bool:
    """Tell whether a column's name contains the pattern, once its marks and the edges of its numbers are spaces."""
    return bool(re.search(pattern, re.sub(r"[\W_]+|(?<=[a-z])(?=\d)|(?<=\d)(?=[a-z])", " ", name.lower())))


def instead_of_paid(name: str) -> str | None:
    """Return what the name says that an amount is, if that is not the insurer's payment."""
    kinds = {"the patient's share": PATIENT_SHARE, "another payer's": OTHER_PAYER, "a charge": CHARGE}
    if matches(name, r"(plan|payer|payor|insurer) ?(resp|liab)") and not matches(name, OTHER_PAYER):
        return None
    return next((kind for kind, pattern in kinds.items() if matches(name, pattern)), None)


def setting_named(value: str) -> str | None:
    """Return the setting that a value such as "IP" or "21" usually stands for, if any."""
    words = re.sub(r"[\W_]+", " ", value.lower()).strip()
    return next((setting for setting, pattern in SETTING_WORDS.items() if re.fullmatch(pattern, words)), None)
