//! A new key, with a certificate that it has signed itself.

use std::sync::Arc;

use binder::rpc::Tls;
use rustls::{
    crypto::CryptoProvider,
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
};

#[allow(deprecated, reason = "the other provider takes minutes to build")]
pub fn provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

pub struct Identity(rcgen::CertifiedKey);

impl Identity {
    pub fn named(name: &str) -> Self {
        Self(rcgen::generate_simple_self_signed([name.into()]).unwrap())
    }

    pub fn certificate(&self) -> CertificateDer<'static> {
        self.0.cert.der().clone()
    }

    pub fn pem(&self) -> Vec<u8> {
        self.0.cert.pem().into()
    }

    pub fn key(&self) -> PrivateKeyDer<'static> {
        self.0.key_pair.serialize_der().try_into().unwrap()
    }

    /// The peers' certificates are in PEM.
    pub fn trusting(&self, peers: &[Vec<u8>]) -> Tls {
        let peers = peers
            .iter()
            .map(|pem| CertificateDer::from_pem_slice(pem).unwrap());
        Tls::pinned(provider(), self.certificate(), self.key(), peers).unwrap()
    }
}
