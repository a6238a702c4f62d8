package demo;

parcelable Token rust_type "a_crate_of_androids::Token";
