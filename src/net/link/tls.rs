//! TLS 1.3 with a throw-away certificate that the ticket pins.

use std::io;
use std::sync::Arc;

use ring::rand::{SecureRandom, SystemRandom};
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::ring::{cipher_suite, kx_group};
use rustls::crypto::{CryptoProvider, WebPkiSupportedAlgorithms, verify_tls13_signature};
use rustls::pki_types::{CertificateDer, PrivatePkcs8KeyDer, ServerName, UnixTime};
use rustls::version::TLS13;
use rustls::{CertificateError, ClientConfig, DigitallySignedStruct, ServerConfig};
use tokio_rustls::{TlsAcceptor, TlsConnector, rustls};

use crate::net::digest;
use crate::net::ticket::{Pin, Secret};

/// Makes a fresh key and token, and returns what serves the key with the secret for both.
pub(super) fn acceptor() -> io::Result<(TlsAcceptor, Secret)> {
    let key = rcgen::KeyPair::generate_for(&rcgen::PKCS_ED25519).map_err(io::Error::other)?;
    let certificate = rcgen::CertificateParams::default()
        .self_signed(&key)
        .map_err(io::Error::other)?;
    let secret = Secret {
        pin: pin_of(certificate.der()),
        token: random()?,
    };
    let key = PrivatePkcs8KeyDer::from(key.serialize_der());
    let mut config = ServerConfig::builder_with_provider(provider())
        .with_protocol_versions(&[&TLS13])
        .and_then(|builder| {
            builder
                .with_no_client_auth()
                .with_single_cert(vec![certificate.into()], key.into())
        })
        .map_err(io::Error::other)?;
    config.send_tls13_tickets = 0;
    Ok((Arc::new(config).into(), secret))
}

/// What connects to the listener with this `pin`, and to no other.
pub(super) fn connector(pin: Pin) -> io::Result<TlsConnector> {
    let provider = provider();
    let algorithms = provider.signature_verification_algorithms;
    let mut config = ClientConfig::builder_with_provider(provider)
        .with_protocol_versions(&[&TLS13])
        .map_err(io::Error::other)?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(PinnedCertificate { pin, algorithms }))
        .with_no_client_auth();
    config.enable_sni = false;
    Ok(Arc::new(config).into())
}

/// rustls wants a name. It is neither sent nor checked.
pub(super) fn unused_name() -> ServerName<'static> {
    std::net::Ipv4Addr::UNSPECIFIED.into()
}

/// Whether a handshake failed because the listener has another key than the ticket pins.
pub(super) fn is_wrong_key(error: &io::Error) -> bool {
    let cause = error.get_ref().and_then(|cause| cause.downcast_ref());
    matches!(cause, Some(rustls::Error::InvalidCertificate(_)))
}

/// Bytes from the system's generator.
pub(super) fn random<const N: usize>() -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    SystemRandom::new()
        .fill(&mut bytes)
        .map_err(|_| io::Error::other("the system gives no random numbers"))?;
    Ok(bytes)
}

#[allow(
    deprecated,
    reason = "for its lack of post-quantum key exchange, which the docs state"
)]
fn provider() -> Arc<CryptoProvider> {
    Arc::new(CryptoProvider {
        // Fastest first.
        cipher_suites: vec![
            cipher_suite::TLS13_AES_128_GCM_SHA256,
            cipher_suite::TLS13_AES_256_GCM_SHA384,
            cipher_suite::TLS13_CHACHA20_POLY1305_SHA256,
        ],
        kx_groups: vec![kx_group::X25519],
        ..rustls::crypto::ring::default_provider()
    })
}

fn pin_of(certificate: &CertificateDer<'_>) -> Pin {
    digest::of_bytes(&[certificate])
}

/// Trusts one certificate, whatever its names and dates. rustls checks that the peer has its key.
#[derive(Debug)]
struct PinnedCertificate {
    pin: Pin,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for PinnedCertificate {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        _intermediates: &[CertificateDer<'_>],
        _name: &ServerName<'_>,
        _ocsp: &[u8],
        _now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        if pin_of(certificate) == self.pin {
            Ok(ServerCertVerified::assertion())
        } else {
            Err(CertificateError::ApplicationVerificationFailure.into())
        }
    }

    fn verify_tls12_signature(
        &self,
        _message: &[u8],
        _certificate: &CertificateDer<'_>,
        _signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        Err(rustls::PeerIncompatible::Tls12NotOffered.into())
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<rustls::SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
