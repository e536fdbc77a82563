(** * A whole day keeps multimodularity, so every finite-horizon value has it

    Classes are placed with the shortest sentences first. Working back from the last, each step keeps the invariant on
    a smaller part of the line. What is left still holds every resident who has been in for a night. *)

From Coq Require Import Sorted.
From Turnstile Require Export Cost Placement.

Section Horizons.
Context {I : instance}.
Hypothesis Hwell : well_formed.

Lemma on_in_order (step : nat -> day -> day) f ms :
  multimodular_on known f ->
  (forall m next, (m < classes)%nat ->
    multimodular_on (beside m) (best next f) -> multimodular_on (beside m) (best (step m next) f)) ->
  StronglySorted no_longer ms -> all_known ms ->
  forall P : resident -> Prop, (forall r, P r -> known r) -> (forall r m, P r -> In m ms -> beside m r) ->
  multimodular_on P (best (fold_right step Done ms) f).
Proof.
  intros Hf Hstep. induction 1 as [| m later _ IH Hshortest]; intros Hms P Hknown Hbeside;
    [now apply (on_less known) |].
  inversion_clear Hms. rewrite Forall_forall in Hshortest. apply (on_less (beside m)); [auto with datatypes |].
  apply Hstep, IH; eauto using beside_known, beside_longer.
Qed.

(** ** Under [batch], the order of placing does not matter *)

Lemma placements_commute f seen seen' : symmetric f -> Permutation seen seen' -> all_known seen ->
  forall y, is_state y -> best (fold_right place Done seen) f y == best (fold_right place Done seen') f y.
Proof.
  intro Hf. induction 1 as [| m l l' _ IH | m n l | l l' l'' Hl IH _ IH']; intros Hknown y Hy;
    cbn [fold_right place best].
  - easy.
  - inversion_clear Hknown. rewrite !IH; now auto.
  - inversion_clear Hknown as [| ? ? Hn Hrest]. inversion_clear Hrest as [| ? ? Hm Hl].
    pose proof (best_symmetric f _ (placements_proper l Hl) Hf) as Hsym.
    rewrite !(fun j k => Hsym (e j m 0 :: e k n 0 :: y) (e k n 0 :: e j m 0 :: y)) by auto using perm_swap.
    rewrite <- !Q.min_assoc. apply Q.min_compat; [easy |].
    rewrite !Q.min_assoc. apply Q.min_compat; [apply Q.min_comm | easy].
  - rewrite IH, IH'; try easy. eapply Permutation_Forall; eauto.
Qed.

Hypothesis Hclose : close_sentences.

Lemma comparable m n : (m < classes)%nat -> (n < classes)%nat -> no_longer m n \/ no_longer n m.
Proof.
  intros. destruct Hclose as [_ Horder], (Nat.lt_trichotomy m n) as [| [-> |]];
    [destruct (Horder m n) | left; easy | destruct (Horder n m)]; tauto.
Qed.

Lemma can_be_sorted ms : all_known ms -> exists sorted, Permutation ms sorted /\ StronglySorted no_longer sorted.
Proof.
  induction 1 as [| m ms Hm Hms (sorted & Hperm & Hsorted)]; [exists []; split; constructor |].
  apply (Permutation_Forall Hperm) in Hms. setoid_rewrite Hperm. clear ms Hperm.
  induction Hsorted as [| n later Hlater IH Hn]; [exists [m]; repeat constructor |]. inversion_clear Hms.
  destruct (comparable m n) as [Hmn | Hnm]; auto.
  - exists (m :: n :: later). repeat constructor; auto.
    eapply Forall_impl, Hn. intros k Hnk j. now rewrite (Hmn j).
  - destruct IH as (rest & Hperm & Hrest); auto. exists (n :: rest). split; [rewrite perm_swap; auto |].
    constructor; auto. apply (Permutation_Forall Hperm). now constructor.
Qed.

(** ** The day *)

Definition settled (r : resident) := known r /\ forall m, (m < classes)%nat -> beside m r.

Lemma older_settled r : known r -> settled (older r).
Proof.
  intro Hr. split; auto. intros m Hm. split; auto. rewrite days_left_older.
  pose proof (proj1 Hclose (class r) m (housed r) Hr Hm). unfold days_left. cbn [older housed]. lia.
Qed.

Lemma on_batch f ms : multimodular_on known f -> all_known ms ->
  forall seen, all_known seen -> multimodular_on settled (best (batch ms seen) f).
Proof.
  intro Hf. induction 1; intros seen Hseen; cbn [batch]; [| auto using on_draw, arrival_chances, repeat_known].
  destruct (can_be_sorted seen Hseen) as (sorted & Hperm & Hsorted).
  eapply on_equal; [now intros r [] | apply (placements_commute f seen sorted (proj1 Hf) Hperm Hseen) |].
  apply (Permutation_Forall Hperm) in Hseen.
  apply on_in_order; auto using on_place; [now intros r [] |].
  rewrite Forall_forall in Hseen. intros r m [] **. auto.
Qed.

Lemma file_order m n : decisions = Sequential -> (m < n < classes)%nat -> no_longer m n.
Proof. intros E H. destruct (proj2 Hclose m n H) as [| []]; [easy | congruence]. Qed.

Lemma on_sequential f start n (P : resident -> Prop) :
  decisions = Sequential -> multimodular_on known f -> (start + n <= classes)%nat ->
  (forall r, P r -> known r) -> (forall r m, P r -> (start <= m < classes)%nat -> beside m r) ->
  multimodular_on P (best (sequential (seq start n)) f).
Proof.
  intros E Hf Hn Hknown Hbeside. apply on_in_order; auto using on_in_turn, arrival_chances, seq_known.
  - clear Hbeside. revert start Hn. induction n; intros; constructor; [apply IHn; lia |].
    apply Forall_forall. intros m Hm%in_seq. apply file_order; [easy | lia].
  - intros r m Hr Hm%in_seq. apply Hbeside; [easy | lia].
Qed.

Hypothesis Hrule : decisions <> PerClass.

Lemma on_today f : multimodular_on known f -> multimodular_on settled (best today f).
Proof.
  intro Hf. unfold today. destruct decisions eqn:E; [| | easy].
  - apply on_batch; [easy | now apply seq_known | constructor].
  - apply on_sequential; auto; [now intros r [] | intros r m [] []; auto].
Qed.

Lemma horizon_multimodular n : assumption_1 -> shared_violation -> multimodular_on known (horizon n).
Proof.
  intros H1 Hshared. apply horizon_induction; [intros f g E; now apply on_equal | apply on_constant |].
  intros d f Hd Hf. apply on_sum; [now apply cost_multimodular |]. apply on_scaled; [apply Hwell |].
  destruct Hd as [-> | ->]; [now apply (on_shift known f) |].
  apply (on_shift settled); auto using older_settled, on_today.
Qed.

End Horizons.
