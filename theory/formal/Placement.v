(** * Placing one arrival keeps multimodularity, where the arrival's two slots are neighbours *)

From Turnstile Require Export Shift.

Section Placement.
Context {I : instance}.

(** The part of the line that does not lie between the two slots of a class-[m] arrival. *)
Definition beside (m : nat) (r : resident) := known r /\ (days_left r <= S (sentence m (housed r)))%nat.

Lemma beside_known m r : beside m r -> known r.
Proof. now intros []. Qed.

Lemma beside_sides m r : beside m r -> precedes r (e Jail m 0) \/ precedes (e CC m 0) r.
Proof. intros [_ H]. unfold precedes. rewrite !days_left_arrival. simpl. destruct (housed r); auto. Qed.

Lemma arrival_beside j m : (m < classes)%nat -> beside m (e j m 0).
Proof. now split. Qed.

Lemma beside_longer m n r : no_longer m n -> beside m r -> beside n r.
Proof. intros H []. split; auto. specialize (H (housed r)). lia. Qed.

(** [F x y z] is the function with three residents added. The arrival goes to [p] in jail or to [q] in CC. *)
Section ThreeResidents.
Variables (P : resident -> Prop) (F : resident -> resident -> resident -> Q) (a b c d p q : resident).
Hypothesis orders : forall x y z, P x -> P y -> P z -> F x y z == F x z y /\ F x y z == F z x y.
Hypothesis exchange : forall a b c d x, P a -> P b -> P c -> P d -> P x ->
  precedes a b -> precedes b c -> precedes c d -> F a c x + F b d x <= F a d x + F b c x.
Hypothesis sides : forall r, P r -> precedes r p \/ precedes q r.
Hypotheses (Pa : P a) (Pb : P b) (Pc : P c) (Pd : P d) (Pp : P p) (Pq : P q).
Hypotheses (ab : precedes a b) (bc : precedes b c) (cd : precedes c d) (pq : precedes p q).

Let placed x y := Qmin (F x y p) (F x y q).

Ltac use_exchange u v w x rest :=
  assert (F u w rest + F v x rest <= F u x rest + F v w rest) by (apply exchange; eauto using precedes_trans).
Ltac in_any_order x y z := destruct (orders x y z); [assumption .. |].
Ltac conclude := unfold placed; name_minima; lra.

Lemma same_station x : x = p \/ x = q -> placed a c + placed b d <= F a d x + F b c x.
Proof. use_exchange a b c d p. use_exchange a b c d q. intros [-> | ->]; conclude. Qed.

(** The move from [c] to [d] lies before the switch from [p] to [q], or spans it, or lies after it. *)
Lemma jail_then_cc : placed a c + placed b d <= F a d p + F b c q.
Proof.
  use_exchange a b c d p. destruct (sides c Pc); [destruct (sides d Pd) |].
  - use_exchange c d p q b.
    in_any_order c p b. in_any_order c q b. in_any_order d p b. in_any_order d q b. conclude.
  - use_exchange a b c p q. use_exchange a b q d p. in_any_order a p q. in_any_order b p q. conclude.
  - use_exchange p q c d b.
    in_any_order p c b. in_any_order q c b. in_any_order p d b. in_any_order q d b.
    in_any_order b p c. in_any_order b q c. in_any_order b p d. in_any_order b q d. conclude.
Qed.

(** Likewise for the move from [a] to [b]. *)
Lemma cc_then_jail : placed a c + placed b d <= F a d q + F b c p.
Proof.
  use_exchange a b c d q. destruct (sides a Pa); [destruct (sides b Pb) |].
  - use_exchange a b p q c. in_any_order a p c. in_any_order a q c. in_any_order b p c. in_any_order b q c. conclude.
  - use_exchange a p c d q. use_exchange q b c d p.
    in_any_order p c q. in_any_order p d q. in_any_order q p c. in_any_order q p d. conclude.
  - use_exchange p q a b c. in_any_order a c p. in_any_order a c q. in_any_order b c p. in_any_order b c q. conclude.
Qed.

Lemma placed_exchange : placed a c + placed b d <= placed a d + placed b c.
Proof.
  unfold placed at 3 4.
  destruct (Q.min_dec (F a d p) (F a d q)) as [-> | ->], (Q.min_dec (F b c p) (F b c q)) as [-> | ->];
    auto using same_station, jail_then_cc, cc_then_jail.
Qed.

End ThreeResidents.

Lemma on_place m next f : (m < classes)%nat ->
  multimodular_on (beside m) (best next f) -> multimodular_on (beside m) (best (place m next) f).
Proof.
  intros Hm [Hsym H]. cbn [place best]. set (g := best next f) in *. pose proof (beside_known m). split.
  - intros s t **. apply Q.min_compat; auto.
  - intros s a b c d **.
    assert (arrival_last : forall j x y, beside m x -> beside m y ->
      g (e j m 0 :: add x (add y s)) == g (add x (add y (add (e j m 0) s)))).
    { intros j x y **. apply Hsym; auto 6. change (e j m 0 :: ?t) with (add (e j m 0) t).
      rewrite add_swap. apply add_permuted, add_swap. }
    rewrite !arrival_last by assumption.
    apply (placed_exchange (beside m) (fun x y z => g (add x (add y (add z s)))));
      auto using arrival_beside, beside_sides.
    + intros x y z **. split; apply Hsym; auto 8; [| rewrite (add_swap z x)]; apply add_permuted, add_swap.
    + easy.
Qed.

Lemma on_in_turn m ps next f : (m < classes)%nat -> Forall probability ps ->
  multimodular_on (beside m) (best next f) -> multimodular_on (beside m) (best (in_turn m ps next) f).
Proof. induction 2; cbn [in_turn]; auto using on_chance, on_place. Qed.

End Placement.
