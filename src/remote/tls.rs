//! Decides which certificates are trusted: the system's, and those in `AWS_CA_BUNDLE`.

use std::sync::Arc;
use std::time::Duration;

use reqwest::Url;
use rustls_platform_verifier::Verifier;
use tokio_rustls::rustls::client::danger::{
    HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier,
};
use tokio_rustls::rustls::client::verify_server_name;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use tokio_rustls::rustls::{
    self, CertificateError, ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme,
    crypto,
};
use x509_cert::Certificate;
use x509_cert::der::Decode;
use x509_cert::ext::pkix::SubjectAltName;

use super::{Error, Options, Result};
use crate::Escaped;

/// The TLS settings for a server that `url` leads to.
pub(super) fn config(url: &Url, options: &Options) -> Result<ClientConfig> {
    #[allow(
        deprecated,
        reason = "for its lack of post-quantum key exchange, which the docs state"
    )]
    let provider = Arc::new(crypto::ring::default_provider());
    let builder = ClientConfig::builder_with_provider(Arc::clone(&provider));
    let builder = (builder.with_safe_default_protocol_versions())
        .map_err(|error| Error::invalid(error.to_string()))?;
    let trust = bundle(options).and_then(|bundle| {
        let chains = Verifier::new_with_extra_roots(bundle.clone(), provider);
        let chains = chains.map_err(|error| Error::invalid(error.to_string()))?;
        Ok(Trust { chains, bundle })
    });
    let builder = match trust {
        Ok(trust) => (builder.dangerous()).with_custom_certificate_verifier(Arc::new(trust)),
        Err(error) if url.scheme() == "https" => return Err(error),
        // A system with no certificates can still speak plain HTTP.
        Err(_) => builder.with_root_certificates(RootCertStore::empty()),
    };
    Ok(builder.with_no_client_auth())
}

fn bundle(options: &Options) -> Result<Vec<CertificateDer<'static>>> {
    let Some(path) = options.path("AWS_CA_BUNDLE")? else {
        return Ok(Vec::new());
    };
    let read = CertificateDer::pem_file_iter(&path).and_then(Iterator::collect);
    let path = Escaped::path(&path);
    read.map_err(|error| Error::invalid(format!("the CA bundle {path}: {error}")))
}

#[derive(Debug)]
struct Trust {
    chains: Verifier,
    bundle: Vec<CertificateDer<'static>>,
}

/// Checks a server's certificate that is itself in the bundle. `openssl req -x509` marks one as a
/// CA and names its host only as the common name. The check of a chain refuses both; curl takes them.
fn verify_trusted(
    der: &CertificateDer<'_>,
    host: &ServerName<'_>,
    now: UnixTime,
) -> Result<(), rustls::Error> {
    let certificate = Certificate::from_der(der).map_err(|_| CertificateError::BadEncoding)?;
    let fields = certificate.tbs_certificate();
    let now = Duration::from_secs(now.as_secs());
    if now < fields.validity().not_before.to_unix_duration() {
        return Err(CertificateError::NotValidYet.into());
    }
    if now > fields.validity().not_after.to_unix_duration() {
        return Err(CertificateError::Expired.into());
    }
    let alternative_names = fields.get_extension::<SubjectAltName>();
    match (alternative_names, fields.subject().common_name()) {
        (Ok(None), Ok(Some(name))) if name.value().eq_ignore_ascii_case(&host.to_str()) => Ok(()),
        _ => verify_server_name(&der.try_into()?, host),
    }
}

impl ServerCertVerifier for Trust {
    fn verify_server_cert(
        &self,
        der: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        host: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        match (self.chains).verify_server_cert(der, intermediates, host, ocsp, now) {
            Err(_) if self.bundle.contains(der) => {
                verify_trusted(der, host, now).map(|()| ServerCertVerified::assertion())
            }
            verdict => verdict,
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        der: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.chains.verify_tls12_signature(message, der, signed)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        der: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.chains.verify_tls13_signature(message, der, signed)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.chains.supported_verify_schemes()
    }
}
