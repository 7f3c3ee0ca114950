"""From candidate standards to confirmed identities, after Arulvasan et al. of Owlstone Medical."""
