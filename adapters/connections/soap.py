"""SOAP 1.1 envelopes whose Body is signed with an X.509 certificate, as WS-Security has it."""

from base64 import b64encode
from datetime import datetime

from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding
from lxml import etree
from lxml.builder import ElementMaker
from signxml.algorithms import (
    CanonicalizationMethod,
    DigestAlgorithm,
    SignatureConstructionMethod,
    SignatureMethod,
)
from signxml.signer import XMLSigner
from signxml.verifier import SignatureConfiguration, XMLVerifier

from stepbid.adapters.connections.certificates import Identity
from stepbid.adapters.connections.unlogged import unlogged
from stepbid.bidding.errors import TransportError

_OASIS = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-"
NAMES = {
    "soapenv": "http://schemas.xmlsoap.org/soap/envelope/",
    "wsse": f"{_OASIS}wssecurity-secext-1.0.xsd",
    "wsu": f"{_OASIS}wssecurity-utility-1.0.xsd",
    "ds": "http://www.w3.org/2000/09/xmldsig#",
}
_X509, _BASE64 = (
    f"{_OASIS}x509-token-profile-1.0#X509v3",
    f"{_OASIS}soap-message-security-1.0#Base64Binary",
)
_ID, _BODY = f"{{{NAMES['wsu']}}}Id", f"{{{NAMES['soapenv']}}}Body"
_DIGESTS = {
    "sha1": (SignatureMethod.RSA_SHA1, DigestAlgorithm.SHA1),
    "sha256": (SignatureMethod.RSA_SHA256, DigestAlgorithm.SHA256),
    "sha512": (SignatureMethod.RSA_SHA512, DigestAlgorithm.SHA512),
}
SOAP, WSSE, DS = (ElementMaker(namespace=NAMES[n], nsmap=NAMES) for n in ("soapenv", "wsse", "ds"))


class _Signer(XMLSigner):
    def check_deprecated_methods(self) -> None:
        """The other side decides, and it may ask for SHA-1."""


def signed(message: etree._Element, identity: Identity, digest: str) -> bytes:
    token = b64encode(identity.certificate.public_bytes(Encoding.DER)).decode()
    security = WSSE.Security(
        {f"{{{NAMES['soapenv']}}}mustUnderstand": "1"},
        WSSE.BinarySecurityToken(token, {_ID: "token"}, EncodingType=_BASE64, ValueType=_X509),
    )
    envelope = SOAP.Envelope(SOAP.Header(security), SOAP.Body({_ID: "body"}, message))
    signer = _Signer(
        SignatureConstructionMethod.detached,
        *_DIGESTS[digest],
        CanonicalizationMethod.EXCLUSIVE_XML_CANONICALIZATION_1_0,
    )
    to_token = DS.KeyInfo(
        WSSE.SecurityTokenReference(WSSE.Reference(URI="#token", ValueType=_X509))
    )
    with unlogged("signxml"):
        signature = signer.sign(
            envelope, key=identity.key, reference_uri="#body", key_info=to_token
        )
    security.append(signature)
    return etree.tostring(envelope, xml_declaration=True, encoding="UTF-8")


def verified_body(
    envelope: etree._Element, certificate: x509.Certificate, now: datetime
) -> etree._Element:
    """The Body as it was signed, so that nothing which was put beside it can be read instead."""
    methods, digests = zip(*_DIGESTS.values(), strict=True)
    expected = SignatureConfiguration(
        expect_references=True,
        signature_methods=frozenset(methods),
        digest_algorithms=frozenset(digests),
        verification_time=now,
    )
    try:
        with unlogged("signxml"):
            parts = XMLVerifier().verify(envelope, x509_cert=certificate, expect_config=expected)
    except Exception as error:  # it has no one class for all that can be wrong with a signature
        raise TransportError(f"its signature does not hold: {str(error)[:200]}") from None
    for part in parts if isinstance(parts, list) else [parts]:
        if part.signed_xml is not None and part.signed_xml.tag == _BODY:
            return part.signed_xml
    raise TransportError("its signature does not cover its Body")
