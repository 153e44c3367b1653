//! What went wrong with TLS, and what to do about it. Many of rustls's errors show only the name of a variant.

use std::io;

use tokio_rustls::rustls::{AlertDescription, CertificateError, Error};

const TRUST: &str = "give its authority as sut.tls.ca, or set sut.tls.verify to false";
const UNVERIFIED: &str = "with sut.tls.verify false, any certificate will do";

/// Any other error is told as it tells itself.
pub(crate) fn in_words(error: &io::Error) -> String {
    match error.get_ref().and_then(|inner| inner.downcast_ref::<Error>()) {
        Some(Error::InvalidCertificate(error)) => of_certificate(error),
        Some(Error::AlertReceived(alert)) => of_alert(*alert),
        Some(Error::InvalidMessage(_) | Error::InappropriateMessage { .. }) => {
            "the other side does not speak TLS here; is it a plain port, such as one for http://?".to_owned()
        }
        Some(Error::PeerIncompatible(why)) => {
            format!("the other side has no TLS 1.2 or 1.3, or no cipher, in common with Joust ({why:?})")
        }
        Some(Error::NoCertificatesPresented) => "the other side showed no certificate".to_owned(),
        _ => error.to_string(),
    }
}

fn of_certificate(error: &CertificateError) -> String {
    use CertificateError::*;
    match error {
        UnknownIssuer => format!("the certificate is from no authority that Joust trusts; {TRUST}"),
        BadSignature => format!("the certificate is not signed by the authority that it names; {TRUST}"),
        Expired | ExpiredContext { .. } => format!("the certificate has expired; {UNVERIFIED}"),
        NotValidYet | NotValidYetContext { .. } => format!("the certificate is not valid yet; {UNVERIFIED}"),
        NotValidForName | NotValidForNameContext { .. } => {
            format!(
                "the certificate is for another name ({error}); set sut.tls.server_name to one of its subjectAltNames"
            )
        }
        // rustls wraps webpki's error, whose type it does not export.
        Other(other) if format!("{other:?}").contains("CaUsedAsEndEntity") => {
            format!("the certificate is self-signed, or an authority's own; {TRUST}")
        }
        Other(other) if format!("{other:?}").contains("UnsupportedCertVersion") => {
            format!("the certificate is older than X.509 version 3, so it cannot be verified; {UNVERIFIED}")
        }
        other => format!("the certificate cannot be verified ({other}); {UNVERIFIED}"),
    }
}

fn of_alert(alert: AlertDescription) -> String {
    use AlertDescription::*;
    let cause = match alert {
        CertificateRequired => "it asks for a certificate, which is given as sut.tls.cert and sut.tls.key",
        UnknownCA
        | BadCertificate
        | CertificateUnknown
        | CertificateExpired
        | UnsupportedCertificate
        | DecryptError => "it does not accept Joust's certificate",
        ProtocolVersion => "it speaks neither TLS 1.2 nor 1.3",
        HandshakeFailure | InsufficientSecurity => "it has no cipher in common with Joust, or asks for a certificate",
        UnrecognisedName => "it does not know the name that Joust asked for, which sut.tls.server_name sets",
        _ => "it gave no plain cause",
    };
    format!("the other side refused: {cause} (alert {alert:?})")
}
