"""What a column's name says of its role."""

import re

from mnarcore.tables.text import name_words

_PERSON = "patient|pat|pt|subject|subj|usubj|sujet|malade|participant|person"
_RECORD = "entry|record|case|study|row|stay|hadm|icustay|visit|encounter|admission|sample|dossier|sejour|inclusion"
_NUMBER = "id|no|nr|nbr|num|number|numero|code|key|n"
_PATIENT_ID = re.compile(
    rf"(?:{_PERSON})(?:{_NUMBER})?|(?:{_NUMBER})(?:de|du)?(?:{_PERSON})|id|pid|identifier|identifiant|recordid|studyid"
    r"|ipp|nip|mrn|seqn|nir|ssn|(?:nhs|hospital|medicalrecord)(?:no|number)"
)
_OTHER_ID = re.compile(
    rf"(?:{_RECORD})(?:{_NUMBER})|(?:{_NUMBER})(?:de|du|d)?(?:{_RECORD})|row|rownames?|index|obs|unnamed0|numero"
    r"|record|dossier|nda|iep|uuid|(?:tele)?phone(?:number)?|tel|zip(?:code)?|postcode|postalcode|codepostal"
)
_PERSONAL = re.compile(
    rf"(?:{_PERSON}|first|last|full|family|given|sur)?name|(?:pre)?nom(?:du)?(?:patient)?|initiale?s|e?mail|add?resse?"
)
_DATES = {"date", "dt", "dob", "ddn", "datetime", "birthdate", "admitted", "discharged"}
_REMARKS = {"comment", "comments", "commentaire", "commentaires", "note", "notes", "remark", "remarks", "remarque"}
_SAMPLING_WEIGHT = re.compile(
    r".*(?:sampl(?:e|ing)|survey|design|probability)(?:weights?|wt|wgt).*|[ps]w(?:eight|gt)|ipw|iptw"
    r"|wt(?:mec|int|saf|dr)\w*|ponderation.*|poids(?:de|d)?(?:sondage|echantillon\w*)"
)


def names_sampling_weight(name: str) -> bool:
    return _SAMPLING_WEIGHT.fullmatch("".join(name_words(name))) is not None


def names_patient(name: str) -> bool:
    return _PATIENT_ID.fullmatch("".join(name_words(name))) is not None


def names_identifier(name: str) -> bool:
    words = name_words(name)
    ends = {*words[:1], *words[-1:]}
    return names_patient(name) or bool(
        ends & {"id", "identifiant", "ipp", "mrn"} or _OTHER_ID.fullmatch("".join(words))
    )


def names_date(name: str) -> bool:
    return bool(_DATES.intersection(name_words(name)))


def names_person(name: str) -> bool:
    return _PERSONAL.fullmatch("".join(name_words(name))) is not None


def names_free_text(name: str) -> bool:
    return names_person(name) or bool(_REMARKS.intersection(name_words(name)))
