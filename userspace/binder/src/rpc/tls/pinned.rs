//! Peers that are known by their very certificates, which is how Android's programs use TLS.

use std::sync::Arc;

use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, DistinguishedName, Error,
    PeerIncompatible, RootCertStore, ServerConfig, SignatureScheme,
    client::{
        Resumption,
        danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
    },
    crypto::{CryptoProvider, WebPkiSupportedAlgorithms, verify_tls13_signature_with_raw_key},
    pki_types::{CertificateDer, PrivateKeyDer, ServerName, SubjectPublicKeyInfoDer, UnixTime},
    server::danger::{ClientCertVerified, ClientCertVerifier},
    version::TLS13,
};

use super::Tls;

#[derive(Debug)]
struct Pinned {
    peers: Vec<(CertificateDer<'static>, SubjectPublicKeyInfoDer<'static>)>,
    algorithms: WebPkiSupportedAlgorithms,
}

impl Tls {
    /// For either side. It shows `certificate`, and talks only with whoever shows one of `peers` and
    /// has its key. All may be self-signed: names and dates are not looked at.
    pub fn pinned(
        provider: Arc<CryptoProvider>,
        certificate: CertificateDer<'static>,
        key: PrivateKeyDer<'static>,
        peers: impl IntoIterator<Item = CertificateDer<'static>>,
    ) -> Result<Self, Error> {
        let with_key = |peer| key_of(&peer).map(|key| (peer, key));
        let pinned = Arc::new(Pinned {
            peers: peers.into_iter().map(with_key).collect::<Result<_, _>>()?,
            algorithms: provider.signature_verification_algorithms,
        });
        let mut client = ClientConfig::builder_with_provider(provider.clone())
            .with_protocol_versions(&[&TLS13])?
            .dangerous()
            .with_custom_certificate_verifier(pinned.clone())
            .with_client_auth_cert(vec![certificate.clone()], key.clone_key())?;
        (client.enable_sni, client.resumption) = (false, Resumption::disabled());
        let mut server = ServerConfig::builder_with_provider(provider)
            .with_protocol_versions(&[&TLS13])?
            .with_client_cert_verifier(pinned)
            .with_single_cert(vec![certificate], key)?;
        server.send_tls13_tickets = 0;
        let unused_name = ServerName::from(std::net::IpAddr::from([0; 4]));
        Ok(Self {
            client: Some((Arc::new(client), unused_name)),
            server: Some(Arc::new(server)),
        })
    }
}

/// Android's certificates are of X.509's version 1, which rustls reads only as a trust anchor.
fn key_of(certificate: &CertificateDer<'_>) -> Result<SubjectPublicKeyInfoDer<'static>, Error> {
    const SEQUENCE: u8 = 0x30;
    let mut anchors = RootCertStore::empty();
    anchors.add(certificate.clone())?;
    let fields: &[u8] = &anchors.roots[0].subject_public_key_info;
    let header = match u16::try_from(fields.len()).map(u16::to_be_bytes) {
        Ok([0, size @ ..0x80]) => vec![SEQUENCE, size],
        Ok([0, size]) => vec![SEQUENCE, 0x81, size],
        Ok([high, low]) => vec![SEQUENCE, 0x82, high, low],
        Err(_) => return Err(CertificateError::BadEncoding.into()),
    };
    Ok([&header, fields].concat().into())
}

impl Pinned {
    fn key_of(
        &self,
        certificate: &CertificateDer<'_>,
    ) -> Result<&SubjectPublicKeyInfoDer<'static>, Error> {
        let peer = self.peers.iter().find(|(known, _)| known == certificate);
        Ok(&peer.ok_or(CertificateError::UnknownIssuer)?.1)
    }
}

/// The two traits have these alike.
macro_rules! signature_checks {
    () => {
        fn verify_tls12_signature(
            &self,
            _: &[u8],
            _: &CertificateDer<'_>,
            _: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, Error> {
            Err(PeerIncompatible::Tls12NotOffered.into())
        }

        fn verify_tls13_signature(
            &self,
            message: &[u8],
            certificate: &CertificateDer<'_>,
            signature: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, Error> {
            verify_tls13_signature_with_raw_key(
                message,
                self.key_of(certificate)?,
                signature,
                &self.algorithms,
            )
        }

        fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
            self.algorithms.supported_schemes()
        }
    };
}

impl ServerCertVerifier for Pinned {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        _: &ServerName<'_>,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        self.key_of(certificate)
            .map(|_| ServerCertVerified::assertion())
    }

    signature_checks!();
}

impl ClientCertVerifier for Pinned {
    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &[]
    }

    fn verify_client_cert(
        &self,
        certificate: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        _: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        self.key_of(certificate)
            .map(|_| ClientCertVerified::assertion())
    }

    signature_checks!();
}
