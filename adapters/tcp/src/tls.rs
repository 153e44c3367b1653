//! TLS, as a client or as a server.

use std::{
    io,
    path::{Path, PathBuf},
    sync::Arc,
};

use tokio_rustls::{
    TlsAcceptor, TlsConnector,
    rustls::{
        self, CertificateError, ClientConfig, DigitallySignedStruct, RootCertStore, ServerConfig, SignatureScheme,
        client::{
            WebPkiServerVerifier,
            danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
        },
        crypto::{self, CryptoProvider},
        pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime, pem::PemObject},
        server::{ParsedCertificate, WebPkiClientVerifier},
    },
};

use crate::{Endpoint, endpoint::Stream};

#[derive(Clone, Debug, Default)]
pub struct TlsFiles {
    /// The authorities to trust. A client without any trusts the system's; a server asks for no
    /// client certificate.
    pub ca: Option<PathBuf>,
    /// Joust's own certificate chain and key.
    pub identity: Option<(PathBuf, PathBuf)>,
    pub server_name: Option<String>,
    pub is_unverified: bool,
}

#[derive(Clone)]
pub struct Tls(Side);

#[derive(Clone)]
enum Side {
    Client(TlsConnector, ServerName<'static>),
    Server(TlsAcceptor),
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>, String> {
    let found = CertificateDer::pem_file_iter(path).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    match found {
        Ok(found) if found.is_empty() => Err(format!("{} holds no PEM certificate", path.display())),
        found => found.map_err(|error| format!("cannot read certificates from {}: {error}", path.display())),
    }
}

fn text(error: impl ToString) -> String {
    error.to_string()
}

impl Tls {
    pub fn load(files: &TlsFiles, endpoint: &Endpoint) -> Result<Self, String> {
        #[allow(deprecated, reason = "ring lacks post-quantum key exchange, but builds in seconds")]
        let provider = Arc::new(crypto::ring::default_provider());
        let own = files.ca.as_deref().map(certificates).transpose()?;
        let identity = files.identity.as_ref().map(|(chain, key)| {
            let unreadable = |error| format!("cannot read a PEM private key from {}: {error}", key.display());
            Ok::<_, String>((certificates(chain)?, PrivateKeyDer::from_pem_file(key).map_err(unreadable)?))
        });
        let identity = identity.transpose()?;
        let mut roots = RootCertStore::empty();
        own.iter().flatten().try_for_each(|certificate| roots.add(certificate.clone())).map_err(text)?;
        if let Endpoint::Listen(_) = endpoint {
            let (chain, key) = identity.ok_or("a listening Joust needs `cert` and `key` for TLS")?;
            let clients = if own.is_some() && !files.is_unverified {
                WebPkiClientVerifier::builder_with_provider(roots.into(), provider.clone()).build()
            } else {
                Ok(WebPkiClientVerifier::no_client_auth())
            };
            let builder = ServerConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
            let config = builder.map_err(text)?.with_client_cert_verifier(clients.map_err(text)?);
            return Ok(Self(Side::Server(Arc::new(config.with_single_cert(chain, key).map_err(text)?).into())));
        }
        let mut chains = None;
        if !files.is_unverified {
            if own.is_none() {
                roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
            }
            let built = WebPkiServerVerifier::builder_with_provider(roots.into(), provider.clone()).build();
            chains = Some(built.map_err(|_| "this system trusts no certificate authority: give `ca`")?);
        }
        let verifier = Arc::new(Verifier { chains, pinned: own.unwrap_or_default(), provider: provider.clone() });
        let builder = ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
        let builder = builder.map_err(text)?.dangerous().with_custom_certificate_verifier(verifier);
        let config = match identity {
            Some((chain, key)) => builder.with_client_auth_cert(chain, key).map_err(text)?,
            None => builder.with_no_client_auth(),
        };
        let name = files.server_name.as_deref().unwrap_or(endpoint.host());
        let name = ServerName::try_from(name.to_owned()).map_err(|_| format!("`{name}` is not a server name"))?;
        Ok(Self(Side::Client(Arc::new(config).into(), name)))
    }

    pub(crate) async fn handshake(&self, stream: Stream) -> io::Result<Stream> {
        Ok(match &self.0 {
            Side::Client(connector, name) => Box::new(connector.connect(name.clone(), stream).await?),
            Side::Server(acceptor) => Box::new(acceptor.accept(stream).await?),
        })
    }
}

/// The usual verification, which also takes a self-signed certificate that is given as the CA.
#[derive(Debug)]
struct Verifier {
    /// `None` trusts any certificate, also one that rustls cannot read. A signature by an unknown key proves nothing.
    chains: Option<Arc<WebPkiServerVerifier>>,
    pinned: Vec<CertificateDer<'static>>,
    provider: Arc<CryptoProvider>,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        let Some(chains) = &self.chains else { return Ok(ServerCertVerified::assertion()) };
        match chains.verify_server_cert(certificate, intermediates, name, ocsp, now) {
            // `openssl req -x509` marks a certificate as a CA, which webpki refuses for a server.
            Err(rustls::Error::InvalidCertificate(CertificateError::Other(_))) if self.pinned.contains(certificate) => {
                rustls::client::verify_server_name(&ParsedCertificate::try_from(certificate)?, name)?;
                Ok(ServerCertVerified::assertion())
            }
            outcome => outcome,
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        if self.chains.is_none() {
            return Ok(HandshakeSignatureValid::assertion());
        }
        crypto::verify_tls12_signature(
            message,
            certificate,
            signature,
            &self.provider.signature_verification_algorithms,
        )
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        if self.chains.is_none() {
            return Ok(HandshakeSignatureValid::assertion());
        }
        crypto::verify_tls13_signature(
            message,
            certificate,
            signature,
            &self.provider.signature_verification_algorithms,
        )
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.provider.signature_verification_algorithms.supported_schemes()
    }
}
