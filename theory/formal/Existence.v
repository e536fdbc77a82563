(** * The Bellman equation has a solution

    It is solved on each finite closed set of states, and by uniqueness those solutions agree where they overlap. *)

From Turnstile Require Export Limit.
From Turnstile Require Import Elimination.

Definition same_state (s t : state) : {s = t} + {s <> t}.
Proof. repeat decide equality. Defined.

Section Existence.
Context {I : instance}.
Hypothesis Hwell : well_formed.

Lemma best_built d : proper d -> forall y, built state 1 (fun V => best d V y).
Proof.
  induction d as [| r next IH | a IHa b IHb | p a IHa b IHb]; simpl; intros Hd y.
  - now apply (Unknown _ _ _ y).
  - apply IH, Hd.
  - destruct Hd as [Ha Hb]. now apply (Minimum _ _ _ _ _ (IHa Ha y) (IHb Hb y)).
  - destruct Hd as ([] & Ha & Hb).
    eapply (Weighted _ _ _ p (1 - p)); [| | apply (IHa Ha y) | apply (IHb Hb y) | |]; intros; simpl; lra.
Qed.

Lemma bellman_built s : built state discount (fun V => bellman V s).
Proof.
  apply (Weighted _ _ _ 1 discount 0 1 (fun _ => C s) (fun V => best today V (shift s)));
    [lra | apply Hwell | now apply (Constant _ _ _ (C s)) | now apply best_built, today_proper | lra |].
  intro. unfold bellman. lra.
Qed.

Lemma local_solution s : {V | forall t, light (enough s) t -> V t == bellman V t}.
Proof.
  pose proof (proj2 (discount_range Hwell)) as Hbelow.
  destruct (eliminate state same_state discount (lists_over slots (enough s)) Hbelow _ bellman_built) as [V HV].
  exists V. auto using light_finite.
Qed.

Lemma local_tends s t : light (enough s) t -> tends (fun n => horizon n t) (proj1_sig (local_solution s) t).
Proof. apply (tends_on_closed Hwell _ _ _ (light_closed s Hwell) (light_finite _) (proj2_sig (local_solution s))). Qed.

Lemma solution_exists : exists V, solves_bellman V.
Proof.
  set (V := fun s => proj1_sig (local_solution s) s). exists V. intros s Hs%light_enough.
  set (near := proj1_sig (local_solution s)).
  assert (agree : forall t, light (enough s) t -> V t == near t).
  { intros t Ht. eapply tends_equal; [apply local_tends, light_enough, Ht | now apply local_tends | easy]. }
  assert (V s == bellman near s) by apply (proj2_sig (local_solution s) s Hs).
  pose proof (bellman_contracts Hwell _ V near 0 (light_closed s Hwell) ltac:(intros t Ht%agree; lra) s Hs).
  pose proof (bellman_contracts Hwell _ near V 0 (light_closed s Hwell) ltac:(intros t Ht%agree; lra) s Hs). lra.
Qed.

End Existence.
