"""These patterns tell what the name of a column or a table suggests. `column_names.matches` applies them."""

BIRTH = r"birth|\bdob\b|dob$|brth|\bborn|\bbday|\bbdate|\byob\b|dobyr"
DEATH = r"death|\bdod\b|dod$|\bdth|died|deceas"
BIRTH_OR_DEATH = f"{BIRTH}|{DEATH}"
PERSON = (
    r"member|patient|person|\bbene|enrol+ee|enrol ?id|mbr|\bpat ?(id|key|no|num)|\bpt ?(id|key|no|num)|\bmem ?(id|no)"
    r"|indiv|client|insured|recip|subject|\bmrn\b|\bpid\b|customer|claimant|participant|\bempi\b"
)
CLAIM = r"claim(?!ant)|clm|\b[itd]cn\b|\bpde"
EARLIER_CLAIM = r"orig|replac|prior|prev|parent|adjust|related|former"
ID = r"\bid\b|(?<!pa)(?<!medica)(?<!vo)id$|\bno\b|no$|num|nbr|key|\bref|control"
START = r"start|from|begin|\bbeg|first|\bfst|\b1 st|\beff"
END = (
    r"\bend|end ?(date|dt|$)|thru|through|\bto\b|to(date|dt)|(elig|cov|cover(age|ed)|enrol\w*|date|dt|dos|svc|service"
    r"|valid|effective|period)to\b|last|\blst|stop|disch|dschrg|\bterm|expir|until"
)
COVERAGE = r"cover|cvrg|\bcov\b|enrol|\benr\b|elig|\beff|\bterm|member ?(ship|month|mth)|policy|insur"
JOINING = r"enrol|join|since|sign ?up|regist"
LEAVING = rf"{END}|disenrol|cancel|\bleft|leav(e|ing)|exit|lapse"

TABLE_OF_CLAIMS = r"claim|clm|medical|pharm|\brx\b|inpat|outpat|carrier|profession|facility|institution|encounter|fills"
COPY = r"copy|backup|\bbak\b|\bold\b|archiv|sample|subset|report|clean|export|\btmp\b|\btemp\b|\bdup|stag|summary"
